import { moduleOf, startApp } from '../../../../test/support/app.js'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { freePort } from '../../../../test/support/servers.js'
import identityModule from '../../identity/module.js'

/** The sign-ins that a guard for a second factor has been asked about. */
const attempts = []
const watcher = moduleOf(({ use }) => {
  use(identityModule).guardSignIn(
    'test-watcher',
    ({ method, isMultiFactor }) => void attempts.push([method, isMultiFactor]),
  )
  return {}
})

let app, site
beforeAll(async () => {
  const PORT = `${await freePort()}`
  site = `http://localhost:${PORT}`
  app = await startApp({ PORT }, { modules: [watcher] })
})

/** A tab that is signed in on /account, with Chromium's virtual authenticator. */
async function signedInTab({ hasAutofill }) {
  const [{ user }, tab] = [await app.register(), await openTab(site)]
  const devtools = await tab.context().newCDPSession(tab)
  await devtools.send('WebAuthn.enable')
  await devtools.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  })
  // The virtual authenticator accepts an autofill offer at once, before a button could be pressed.
  if (!hasAutofill)
    await tab.addInitScript('PublicKeyCredential.isConditionalMediationAvailable = async () => false')
  await tab.goto('/account')
  await tab.submit('Sign in', { Email: user.email, Password: PASSWORD })
  return tab
}

test('a user adds a passkey, signs in with the button, renames it and removes it', async () => {
  const tab = await signedInTab({ hasAutofill: false })
  await tab.submit('Add a passkey', { 'What to call the passkey (optional)': MARKUP })
  await tab.see('The passkey has been added')
  await tab.audit('passkeys-account')
  await tab.getByRole('button', { name: 'Add a passkey' }).click()
  await tab.see('This device may already have one')

  await tab.submit('Sign out')
  await tab.goto('/account')
  await tab.audit('passkeys-sign-in')
  await tab.submit('Sign in with a passkey')
  expect([new URL(tab.url()).pathname, attempts.at(-1)]).toEqual(['/account', ['passkey', true]])

  await tab.submit(`Rename ${MARKUP}`, { [`New name for ${MARKUP}`]: 'Laptop' })
  setClockAhead(601)
  await tab.submit('Remove Laptop')
  await tab.submit('Sign in with a passkey')
  await tab.see('The passkey has been removed')
  await tab.submit('Sign out')
  await tab.goto('/login')
  await tab.submit('Sign in with a passkey')
  await tab.see('That passkey was not accepted')
  await tab.getByLabel('Password').waitFor()
  expect(tab.problems).toEqual([])
})

test("the browser's autofill signs in, and an old session must sign in again to add a passkey", async () => {
  const tab = await signedInTab({ hasAutofill: true })
  await tab.submit('Add a passkey')
  attempts.length = 0
  setClockAhead(601)
  await tab.getByLabel('What to call the passkey').fill('Phone & co')
  await tab.getByRole('button', { name: 'Add a passkey' }).click()
  await tab.see('You are signed in')
  expect([new URL(tab.url()).pathname, attempts]).toEqual(['/account/passkeys', [['passkey', true]]])
  expect(await tab.getByLabel('What to call the passkey').inputValue()).toBe('Phone & co')
  // The browser has logged the 403 with which the old session was refused its options.
  tab.problems.length = 0
  await tab.audit('passkeys-add')
})

test('without scripts, no button is shown', async () => {
  const tab = await openTab(site, { javaScriptEnabled: false })
  await tab.goto('/login')
  expect(await tab.getByRole('button').allTextContents()).toEqual(['Sign in'])
})

test('a suspended user is told so on the sign-in form', async () => {
  const tab = await signedInTab({ hasAutofill: true })
  await tab.submit('Add a passkey')
  const { id } = await (await tab.request.get('/api/v1/users/me?format=json')).json()
  await (await app.admin()).patch(`/api/v1/users/${id}`).send({ suspended: true }).expect(200)
  await tab.goto('/account', { waitUntil: 'commit' })
  await tab.see('This account has been suspended')
  expect(await tab.locator('[name=returnTo]').inputValue()).toBe('/account')
})
