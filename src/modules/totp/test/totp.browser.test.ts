import { useApp } from '../../../../test/support/app.js'
import { openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { codeOf } from './support.js'

const app = useApp()

test('a user turns it on, signs in with a code, replaces the recovery codes and turns it off, with no scripts', async () => {
  const { user } = await app.register()
  const tab = await openTab(app.url, { javaScriptEnabled: false })
  const follow = (name) => tab.getByRole('link', { name }).click()
  async function signIn() {
    await tab.goto('/account')
    await tab.submit('Sign in', { Email: user.email, Password: PASSWORD })
  }

  await signIn()
  await follow('Set up two-factor authentication')
  await tab.submit('Continue', { 'Your password': PASSWORD })
  const secret = await tab.locator('#secret').textContent()
  await tab.submit('Turn on', { Code: codeOf(secret, 9) })
  await tab.see('Code is wrong')
  await tab.getByLabel('Code', { exact: true }).fill(codeOf(secret))
  await tab.doubleClick('Turn on')
  const [recoveryCode] = await tab.locator('#recovery-codes code').allTextContents()
  await tab.goto('/account/totp/confirm')
  await tab.see('No set-up is under way')

  await tab.submit('Sign out')
  await signIn()
  await tab.submit('Verify', { Code: codeOf(secret, 9) })
  await tab.see('Code is wrong')
  await tab.submit('Verify', { Code: codeOf(secret, 1) })
  expect(new URL(tab.url()).pathname).toBe('/account')

  await follow('Replace recovery codes')
  await tab.getByLabel('Your password').fill(PASSWORD)
  await tab.getByLabel('Code', { exact: true }).fill(recoveryCode)
  await tab.doubleClick('Replace recovery codes')
  const [replaced] = await tab.locator('#recovery-codes code').allTextContents()
  await follow('Back to your account')
  await follow('Turn off two-factor authentication')
  await tab.submit('Turn off', { 'Your password': PASSWORD, Code: replaced })
  await tab.see('Two-factor authentication is off')
})

test('the pages are accessible, and another session is not shown the secret', async () => {
  const ann = await app.register()
  const tab = await openTab(app.url, { extraHTTPHeaders: ann.headers })
  await tab.goto('/account/totp')
  await tab.submit('Continue', { 'Your password': PASSWORD })
  expect(
    await tab.getByAltText('QR code').evaluate((image) => image.complete && image.naturalWidth > 0),
  ).toBe(true)
  await tab.audit('totp-confirm')
  const secret = await tab.locator('#secret').textContent()
  expect(
    (await (await app.login(ann.user.email)).get('/account/totp/confirm').expect(200)).text,
  ).not.toContain(secret)
  await tab.submit('Turn on', { Code: codeOf(secret) })
  await tab.audit('totp-recovery-codes')
})
