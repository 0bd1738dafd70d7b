import { useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { writeFiles } from '../../../../test/support/files.js'
import { postForm, textOf, valuesIn } from '../../../../test/support/forms.js'
import { mailServer } from '../../../../test/support/mail.js'

const ME = '/api/v1/users/me'
const GERMAN = {
  'Your account': 'Ihr Konto',
  'Your language and time zone have been saved.': 'Gespeichert.',
  'Confirm your email address': 'Bestätigen',
  'Reset your password': 'Zurücksetzen',
  'Your email address is about to change': 'Ändert sich bald',
  'Your email address has changed': 'Geändert',
}

let smtp
const app = useApp(async () => ({ SMTP_URL: (smtp = await (await mailServer()).start()).url }), {
  customViews: writeFiles({ 'messages.de.json': GERMAN, 'messages.zh-TW.json': {} }),
})
const preferencesOf = ({ user }) =>
  app.modules.find(({ name }) => name === 'identity').api.preferencesOf(user.id)
const from = (request, language, zone) =>
  request.set('Accept-Language', language).set('Cookie', zone ? `shallot_time_zone=${zone}` : '')

test('each is set and cleared by itself, in its usual spelling', async () => {
  const ann = await app.register({ name: 'Ann' })
  const change = async (changes) => (await ann.patch(ME).send(changes).expect(200)).body
  expect(await change({ locale: 'de_ch' })).toEqual({ ...ann.user, locale: 'de-CH' })
  const both = { ...ann.user, name: 'Anna', locale: 'de-CH', timeZone: 'Europe/Zurich' }
  expect(await change({ name: 'Anna', timeZone: ' europe/zurich ' })).toEqual(both)
  expect((await ann.get(ME)).body).toEqual(both)
  expect(await change({ locale: null, timeZone: '' })).toEqual({ ...ann.user, name: 'Anna' })

  await ann
    .patch(ME)
    .send({ locale: 'German' })
    .expect(422, /locale must be a locale, such as de-CH/)
  await ann
    .patch(ME)
    .send({ timeZone: 'Zurich' })
    .expect(422, /timeZone must be a time zone, such as/)
  for (const changes of [{}, { name: '' }, { name: null }]) await ann.patch(ME).send(changes).expect(422)
})

test('GraphQL changes and shows them', async () => {
  const ann = await app.register()
  const update = async (input) =>
    (await ann.graphql(`mutation { updateMe(input: ${input}) { locale timeZone } }`)).data.updateMe
  expect(await update('{ locale: "de", timeZone: "UTC" }')).toEqual({ locale: 'de', timeZone: 'UTC' })
  expect(await update('{ locale: null }')).toEqual({ locale: null, timeZone: 'UTC' })
})

test('the very next page follows the form, and the browser again once that is cleared', async () => {
  const ann = await app.register()
  const page = async () => textOf(await ann.get('/account').set('Accept-Language', 'en-GB'))
  expect(await page()).toMatch(/^Your account.* UTC/)
  await postForm(ann, '/account/language', { locale: 'de-CH', timeZone: 'Asia/Kathmandu' }).expect(303)
  expect(await page()).toMatch(/^Ihr Konto.* GMT\+5:45/)
  await postForm(ann, '/account/language', { locale: '', timeZone: '' }).expect(303)
  expect(await page()).toMatch(/^Your account/)
})

test("the form offers the variants of the service's languages, and whatever the API has stored", async () => {
  const ann = await app.register()
  const stored = { locale: 'fr-CA-u-hc-h23', timeZone: 'Etc/GMT+5' }
  await ann.patch(ME).send(stored).expect(200)
  const page = await ann.get('/account/language')
  expect(valuesIn(page)).toMatchObject(stored)
  for (const offered of [
    'Deutsch (Schweiz)',
    'Deutsch (Deutschland)',
    'English (United States)',
    'America/New York',
  ])
    expect(textOf(page)).toContain(offered)
  expect(page.text).toContain('"zh-TW"')
  expect(page.text).not.toMatch(/"(de-US|zh-CN|fr-FR)"/)
})

test('emails follow the browser of the latest sign-in, until the user chooses', async () => {
  const credentials = { email: 'berlin@example.com', password: PASSWORD }
  const registering = from(app.post('/api/v1/auth/register'), 'de-DE', 'Europe/Berlin')
  const ann = app.as((await registering.send({ ...credentials, name: 'Ann' })).body)
  await smtp.next(credentials.email, /Bestätigen/)

  await from(app.post('/api/v1/auth/login'), '*').send(credentials).expect(200)
  const wrong = { ...credentials, password: 'wrong' }
  await from(app.post('/api/v1/auth/login'), 'en', 'Asia/Tokyo').send(wrong).expect(401)
  expect(await preferencesOf(ann)).toEqual({ locale: ['de-DE'], timeZone: 'Europe/Berlin' })

  await from(app.post('/api/v1/auth/login'), 'en-US').send(credentials).expect(200)
  expect(await preferencesOf(ann)).toEqual({ locale: ['en-US'], timeZone: 'Europe/Berlin' })

  await ann.patch(ME).send({ locale: 'de', timeZone: 'UTC' })
  expect(await preferencesOf(ann)).toEqual({ locale: ['de', 'en-US'], timeZone: 'UTC' })
  await from(app.post('/api/v1/auth/forgot-password'), 'en').send({ email: credentials.email })
  await smtp.next(credentials.email, /Zurücksetzen/)
})

test("any module's email to a user is in their language", async () => {
  const ann = await app.register({ email: 'any@example.com' })
  await ann.patch(ME).send({ locale: 'de' })
  await app.mail.deliver({ to: 'Any@example.com', subject: 'Your account', text: 'Hello' })
  expect(smtp.mails.map(({ subject }) => subject)).toContain('Ihr Konto')
})

test("both addresses of an email change are written to in the account's language", async () => {
  const ann = await app.register()
  await ann.patch(ME).send({ locale: 'de' })
  await ann.post('/api/v1/auth/email').send({ email: 'neu@example.com', password: PASSWORD }).expect(202)
  const token = /token=(\S+)/.exec((await smtp.next('neu@example.com', /Bestätigen/)).text)[1]
  await ann.post('/api/v1/auth/verify-email').send({ token }).expect(204)
  await smtp.next(ann.user.email, /Ändert sich bald/)
  await smtp.next(ann.user.email, /Geändert/)
})
