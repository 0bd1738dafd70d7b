import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { mailServer } from '../../../../test/support/mail.js'
import { startWithProviders } from './providers.js'

test.each([true, false])(
  'sign up with one provider, link the other, sign in with that one, and confirm that by email (scripts: %s)',
  async (javaScriptEnabled) => {
    const smtp = await (await mailServer()).start()
    const { site, people } = await startWithProviders({ SMTP_URL: smtp.url })
    people.ann = { email: 'ann@example.com', email_verified: true, name: MARKUP }
    people.octo = { id: 1, emails: [{ email: 'octo@example.com', primary: true, verified: true }] }
    const tab = await openTab(site, { javaScriptEnabled })
    const audit = (name) => javaScriptEnabled && tab.audit(name)
    async function through(link, button, Login = '') {
      await tab.getByRole('link', { name: link }).click()
      await tab.getByLabel('Login').waitFor()
      await tab.waitForLoadState()
      await tab.submit(button, { Login })
    }

    await tab.goto('/register')
    await audit('register-social-login')
    await through('Continue with Acme', 'Deny')
    await tab.see('The sign-in with Acme was declined')
    await audit('declined')

    await tab.goto('/account')
    await through('Continue with Acme', 'Allow', 'ann')
    await tab.see(`Signed in as ${MARKUP}`)
    await tab.submit('Unlink Acme')
    await tab.see('This is your last way to sign in')

    await tab.goto('/account')
    await through('Link GitHub', 'Allow', 'octo')
    await tab.see('You can now sign in with GitHub')
    await audit('account-links')
    await tab.submit('Sign out')
    await tab.goto('/login')
    await through('Continue with GitHub', 'Allow', 'octo')
    await tab.see(`Signed in as ${MARKUP}`)

    await tab.goto('/account')
    await tab.submit('Unlink Acme')
    await audit('confirm-sign-in')
    await tab.submit('Email me a code')
    await tab.goto((await smtp.link('ann@example.com', 'confirm-sign-in/code')).href)
    await audit('sign-in-code')
    await tab.submit('Confirm')
    await tab.submit('Unlink Acme')
    await tab.see('The account has been unlinked')
    expect(tab.problems).toEqual([])
  },
)
