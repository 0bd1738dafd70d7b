import { once } from 'node:events'
import { createServer } from 'node:http'
import { useApp } from '../../../../test/support/app.js'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { mailServer } from '../../../../test/support/mail.js'
import { atEnd } from '../../../../test/support/servers.js'

let smtp
const app = useApp(async () => ({ SMTP_URL: (smtp = await (await mailServer()).start()).url }))
const site = () => app.url.replace('127.0.0.1', 'site.test')

test.each([true, false])(
  'register, confirm, sign out, reset and sign in over plain HTTP (scripts: %s)',
  async (javaScriptEnabled) => {
    const tab = await openTab(site(), { javaScriptEnabled })
    const Email = `${javaScriptEnabled}@example.com`
    const audit = (name) => javaScriptEnabled && tab.audit(name)
    const follow = (page) =>
      smtp.link(Email, page).then(({ pathname, search }) => tab.goto(pathname + search))

    await tab.goto('/register')
    await tab.submit('Create account', { Name: MARKUP, Email, Password: 'short' })
    await tab.see('Password needs at least 8 characters')
    expect(await tab.getByLabel('Name').inputValue()).toBe(MARKUP)
    await audit('register')
    await tab.submit('Create account', { Password: PASSWORD })
    await tab.see(`Signed in as ${MARKUP}`)

    await tab.goto('/account')
    await tab.see(/^Chrome on \w+/)
    await audit('account')
    await tab.submit('Resend confirmation email')
    await follow('verify-email')
    await audit('verify-email')
    await tab.submit('Confirm')
    await tab.see('Your email address is confirmed')
    await tab.submit('Sign out')

    await tab.goto('/forgot-password')
    await audit('forgot-password')
    await tab.submit('Send reset link', { Email })
    await follow('reset-password')
    await audit('reset-password')
    await tab.submit('Change password', { 'New password': MARKUP })

    await tab.goto('/account')
    await tab.submit('Sign in', { Email, Password: PASSWORD })
    await tab.see('The email or password is wrong')
    await audit('login')
    await tab.submit('Sign in', { Password: MARKUP })
    expect([new URL(tab.url()).pathname, await tab.locator('dd .tag').textContent(), tab.problems]).toEqual([
      '/account',
      'confirmed',
      [],
    ])
  },
)

test.each([true, false])(
  'every account setting can be managed on the account page (scripts: %s)',
  async (javaScriptEnabled) => {
    const { user } = await app.register()
    const tab = await openTab(site(), { javaScriptEnabled })
    const audit = (name) => javaScriptEnabled && tab.audit(name)
    await tab.goto('/account')
    await tab.submit('Sign in', { Email: user.email, Password: PASSWORD })

    await tab.submit('Change name', { 'Your name': MARKUP })
    await tab.see(`Signed in as ${MARKUP}`)

    const address = `moved-${javaScriptEnabled}@example.com`
    await tab.submit('Change email', { 'New email': address, 'Your password': 'wrong' })
    await tab.see('password is wrong')
    await audit('account-email')
    await tab.submit('Change email', { 'Your password': PASSWORD })
    await tab.see(`${address} (open the emailed link to confirm)`)
    await audit('account-whole')
    await smtp.link(address, 'verify-email')
    await tab.submit('Cancel the change')
    await tab.see('has been cancelled')
    await tab.submit('Change email', { 'New email': address, 'Your password': PASSWORD })
    await tab.submit('Resend confirmation email')
    await tab.see(`A new link is on its way to ${address}`)
    const { pathname, search } = await smtp.link(address, 'verify-email')
    const phone = await openTab(site(), { javaScriptEnabled })
    await phone.goto(pathname + search)
    await phone.submit('Confirm')
    await phone.see('first sign in with your current one')
    await phone.submit('Sign in', { Email: user.email, Password: PASSWORD })
    await phone.submit('Confirm')
    await phone.see('Your email address is confirmed')
    await phone.submit('Sign out')

    await tab.goto('/account')
    await tab.submit('End session')
    expect(await tab.getByRole('button', { name: 'End session' }).count()).toBe(0)
    await tab.submit('Change password', { 'Current password': PASSWORD, 'New password': MARKUP })
    await app.login(address, MARKUP)

    await tab.getByText('Delete this account…').click()
    await tab.submit('Delete permanently', { 'Your password, to confirm': MARKUP })
    await tab.see('Your account has been deleted')
    await app.register({ email: address })
    expect(tab.problems).toEqual([])
  },
)

test("another site's form cannot sign anyone in", async () => {
  const form = `<form method="post" action="${site()}/login"><input name="email" value="admin@example.com"><input name="password" value="${PASSWORD}"><button>Go</button>`
  const other = createServer((_, res) => res.setHeader('Content-Type', 'text/html').end(form)).listen(
    0,
    '127.0.0.1',
  )
  atEnd(() => other.close())
  await once(other, 'listening')
  const tab = await openTab(`http://127.0.0.1:${other.address().port}`)
  await tab.goto('/')
  await tab.submit('Go')
  await tab.see('This request came from another site')
  expect((await tab.context().cookies()).filter(({ name }) => name !== 'shallot_time_zone')).toEqual([])
})

test('Back after signing out shows no private page', async () => {
  const tab = await openTab(app.url)
  await tab.goto('/login?returnTo=/account')
  await tab.submit('Sign in', { Email: 'admin@example.com', Password: PASSWORD })
  await tab.goto('/api/v1/users?format=json')
  await tab.goto('/api/v1/users')
  await tab.see('admin@example.com')
  await tab.submit('Sign out')

  for (let back = 0; back < 3; back++) {
    await tab.back()
    expect(await tab.content()).not.toContain('admin@example.com')
  }
  expect(new URL(tab.url()).pathname).toBe('/login')
})

test.each(['eva@großhandel.test', 'zoë@example.test'])(
  '%s registers and signs in as it is typed',
  async (Email) => {
    const tab = await openTab(app.url)
    await tab.goto('/register')
    await tab.submit('Create account', { Name: 'Eva', Email: ` ${Email} `, Password: PASSWORD })
    expect((await app.login(Email)).user.email).toBe(Email)
    await tab.submit('Sign out')
    await tab.goto('/login')
    await tab.submit('Sign in', { Email, Password: PASSWORD })
    await tab.see('Signed in as Eva')
  },
)

test('a double click registers, and deletes the account, with no error', async () => {
  const tab = await openTab(app.url)
  await tab.goto('/register')
  for (const [label, value] of Object.entries({ Name: 'Di', Email: 'di@example.com', Password: PASSWORD }))
    await tab.getByLabel(label).fill(value)
  await tab.doubleClick('Create account')
  await tab.see('Signed in as Di')

  await tab.goto('/account/delete')
  await tab.getByLabel('Your password, to confirm').fill(PASSWORD)
  await tab.doubleClick('Delete permanently')
  await tab.see('Your account has been deleted')
})

async function signedInTab(options?) {
  const [other, tab] = [await app.register(), await openTab(app.url, options)]
  await tab.goto('/account')
  await tab.submit('Sign in', { Email: other.user.email, Password: PASSWORD })
  return { other, tab }
}

test('a user chooses a locale and a time zone', async () => {
  const { tab } = await signedInTab({ locale: 'en-US', timezoneId: 'America/New_York' })
  await tab.getByLabel('Language', { exact: true }).selectOption({ label: 'English (United Kingdom)' })
  await tab.getByLabel('Time zone', { exact: true }).selectOption('Asia/Kathmandu')
  await tab.submit('Save language and time zone')
  await tab.see(/\d\d:\d\d GMT\+5:45/)
  expect(await tab.getByLabel('Language', { exact: true }).inputValue()).toBe('en-GB')
})

test.each([true, false])(
  'signing in again finishes ending the other sessions (scripts: %s)',
  async (javaScriptEnabled) => {
    const { other, tab } = await signedInTab({ javaScriptEnabled })
    setClockAhead(601)
    await tab.submit('End all other sessions')
    await tab.see('Sign in again to continue')
    await tab.submit('Sign in', { Password: PASSWORD })
    await tab.see('Your other sessions have ended')
    await other.get('/api/v1/users/me').expect(401)
  },
)

test('the way from signing in to registering, and through a password reset, keeps where the user was going', async () => {
  const [{ user }, tab] = [await app.register(), await openTab(app.url)]
  async function follow(name, within = 'main') {
    await Promise.all([tab.waitForEvent('load'), tab.locator(within).getByRole('link', { name }).click()])
  }
  await tab.goto('/account/name')
  await follow('Create an account')
  await follow('Sign in')
  await follow('Register', 'header')
  await follow('Sign in', 'header')
  await follow('Forgot your password?')
  await tab.submit('Send reset link', { Email: user.email })
  const { pathname, search } = await smtp.link(user.email, 'reset-password')
  await tab.goto(pathname + search)
  await tab.submit('Change password', { 'New password': MARKUP })
  await tab.submit('Sign in', { Email: user.email, Password: MARKUP })
  expect(new URL(tab.url()).pathname).toBe('/account/name')

  await tab.goto(pathname + search)
  await tab.see('This link has expired')
  await tab.audit('dead-link')
})
