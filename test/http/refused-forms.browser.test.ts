import { existsSync } from 'node:fs'
import { field } from '../../src/index.js'
import { useApp } from '../support/app.js'
import { MARKUP, openTab } from '../support/browser.js'
import { PASSWORD } from '../support/client.js'
import { formSite, refusal } from './form-site.js'

const site = formSite()
const app = useApp({}, { modules: [site.module] })
const signIn = (tab, { user }) => tab.submit('Sign in', { Email: user.email, Password: PASSWORD })
const endSession = (tab) => tab.context().clearCookies({ name: /session/ })

async function open(path, options = {}) {
  const [ann, tab] = [await app.register(), await openTab(app.url, options)]
  await tab.goto(path)
  await signIn(tab, ann)
  return { ann, tab }
}

test('text and a local time survive an ended session, a wrong password and a refusal', async () => {
  const { ann, tab } = await open('/note', { timezoneId: 'Europe/Berlin' })
  await endSession(tab)
  await tab.submit('Save', { Body: MARKUP, Starts: '2027-03-10', 'Time: Starts': '09:30', Word: 'hush' })
  await tab.submit('Sign in', { Email: ann.user.email, Password: 'not the password' })
  await tab.see('Sign in to get back to what you typed')
  await signIn(tab, ann)
  await tab.see('Nothing has been saved yet')
  await tab.audit('restored-form')

  site.refusal = refusal(403)
  await tab.submit('Save')
  await tab.see('Not today')
  site.refusal = undefined
  await tab.submit('Save')
  expect(site.saved).toMatchObject([{ body: MARKUP, at: '2027-03-10T08:30:00.000Z', word: '' }])
})

test('a refused button stays on its page, and a form that has gone leaves its text', async () => {
  const { tab } = await open('/buttons')
  site.refusal = refusal(409)
  await tab.submit('Press')
  expect(await tab.getByRole('alert').textContent()).toBe('Not today')
  await tab.audit('refused-button')

  await tab.goto('/note')
  site.gate = site.refusal = refusal(404)
  await tab.submit('Save', { Body: MARKUP })
  expect(await tab.getByLabel('What you typed').inputValue()).toBe(MARKUP)
  await tab.audit('error-with-text')
})

test('an upload with a progress bar asks for its file again', async () => {
  const { ann, tab } = await open('/upload')
  await tab
    .getByLabel('File')
    .setInputFiles({ name: 'a.txt', mimeType: 'text/plain', buffer: Buffer.from('a') })
  await endSession(tab)
  await tab.submit('Upload')
  await tab.see('Your session has ended')
  await signIn(tab, ann)
  await tab.see('Choose it again')
  expect([new URL(tab.url()).pathname, site.saved]).toEqual(['/upload', []])
})

if (existsSync('src/modules/orgs') && existsSync('src/modules/totp'))
  test("a field set's values survive a second factor, with no scripts", async () => {
    const { turnOn } = await import('../../src/modules/totp/test/support.js')
    const { startFieldService } = await import('../../src/modules/orgs/test/field-service.js')
    const more = ({ orgs }) =>
      void orgs.defineSettings({
        sampleFee: field.money('EUR', { default: 500, label: 'Fee' }),
        sampleAlerts: field.boolean({ default: true, label: 'Alerts' }),
      })
    const own = await startFieldService({}, { more })
    const ann = await own.register()
    const org = `/orgs/${(await ann.post('/api/v1/orgs').send({ name: 'Acme' }).expect(201)).body.id}`
    const { recoveryCodes } = await turnOn(ann)
    const tab = await openTab(own.url, { javaScriptEnabled: false })
    async function signInWithCode() {
      await signIn(tab, ann)
      await tab.submit('Verify', { Code: recoveryCodes.pop() })
    }

    await tab.goto(`${org}/settings`)
    await signInWithCode()
    await tab.getByLabel('Alerts').uncheck()
    await endSession(tab)
    await tab.submit('Save settings', { 'Fee (EUR)': '19.99' })
    await signInWithCode()
    await tab.submit('Save settings')
    expect((await ann.get(`/api/v1${org}/settings`)).body).toMatchObject({
      sampleFee: 1999,
      sampleAlerts: false,
    })
  })
