import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { setClockAhead } from '../../../../test/support/clock.js'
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
    await tab.see('The account has been unlinked')
    expect(tab.problems).toEqual([])
  },
)

describe('a user with no password, who signed in long ago,', () => {
  async function start() {
    const smtp = await (await mailServer()).start()
    const { app, site, people } = await startWithProviders({ SMTP_URL: smtp.url })
    people.octo = { id: 1, emails: [{ email: 'octo@example.com', primary: true, verified: true }] }
    people.ann = { email: 'ann@example.com', email_verified: true }
    const tab = await openTab(site)
    async function through(link, Login) {
      await tab.getByRole('link', { name: link }).click()
      await tab.getByLabel('Login').waitFor()
      await tab.waitForLoadState()
      await tab.submit('Allow', { Login })
    }
    async function proveIt() {
      await tab.see('Your account has no password')
      await through('Continue with GitHub', 'octo')
      await tab.submit('Email me a code')
      await tab.goto((await smtp.link('octo@example.com', 'confirm-sign-in/code')).href)
      await tab.submit('Confirm')
    }
    await tab.goto('/account')
    await through('Continue with GitHub', 'octo')
    setClockAhead(660)
    return { app, tab, through, proveIt }
  }

  test('changes their address, and deletes their account', async () => {
    const { tab, proveIt } = await start()
    await tab.submit('Change email', { 'New email': 'admin@example.com' })
    await tab.audit('sign-in-again')
    await proveIt()
    await tab.see('Email is already taken')
    expect(await tab.getByLabel('New email').inputValue()).toBe('admin@example.com')

    setClockAhead(1320)
    await tab.submit('Change email', { 'New email': 'new@example.com' })
    await proveIt()
    await tab.see('new@example.com (open the emailed link to confirm)')

    setClockAhead(1980)
    await tab.getByText('Delete this account…').click()
    await tab.submit('Delete permanently')
    await proveIt()
    await tab.see('Your account has been deleted')
  })

  test('goes on with linking another provider', async () => {
    const { tab, through, proveIt } = await start()
    await tab.getByRole('link', { name: 'Link Acme' }).click()
    await proveIt()
    await tab.audit('link-account')
    await through('Link Acme', 'ann')
    await tab.see('You can now sign in with Acme')
  })

  test('is told on the sign-in page that they are suspended', async () => {
    const { app, tab, through } = await start()
    const admin = await app.admin()
    const [{ id }] = (await admin.get('/api/v1/users?email=octo@example.com')).body.items
    await admin.patch(`/api/v1/users/${id}`).send({ suspended: true }).expect(200)
    await tab.goto('/account')
    await through('Continue with GitHub', 'octo')
    await tab.see('This account has been suspended. Ask')
    await tab.audit('suspended')
    await tab.submit('Sign in', { Email: 'admin@example.com', Password: PASSWORD })
    expect(new URL(tab.url()).pathname).toBe('/account')
  })
})
