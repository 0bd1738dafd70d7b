import { startApp } from '../../../../test/support/app.js'
import { writeFiles } from '../../../../test/support/files.js'
import { postForm, textOf } from '../../../../test/support/forms.js'
import { mailServer } from '../../../../test/support/mail.js'
import { newMember, newOwner } from '../../orgs/test/support.js'
import { failureOf } from '../application/failures.js'
import { addWebhook, ALLOW, answer, startReceiver } from './receiver.js'

const GERMAN = {
  'url must start with https://': 'Die Adresse beginnt mit https://',
  'No event matches {pattern}': 'Zu {pattern} gibt es nichts',
  'No response within {limit} seconds': 'Keine Antwort in {limit} Sekunden',
  'The connection failed: {reason}': 'Keine Verbindung: {reason}',
  'A webhook has been disabled': 'Abgeschaltet',
  'It responded with 410 Gone': 'Es gibt ihn nicht mehr',
  retrying: 'wird wiederholt',
}

async function start(settings = {}) {
  const customViews = writeFiles({ 'messages.de.json': GERMAN })
  const app = await startApp({ ...ALLOW, JOBS: 'off', ...settings }, { customViews })
  const owner = await newOwner(app)
  await owner.patch('/api/v1/users/me').send({ locale: 'de' }).expect(200)
  return { app, owner, path: `/orgs/${owner.orgId}/webhooks` }
}

test("the form's errors are translated, and name its labels", async () => {
  const { app, owner, path } = await start()
  const { url } = await startReceiver()
  const errorFor = async (values) =>
    textOf(await postForm(owner, path, { url, events: '*', ...values }).expect(422))
  expect(await errorFor({ url: 'hook' })).toContain('Die Adresse beginnt mit https://')
  expect(await errorFor({ events: 'nothing.*' })).toContain('Zu nothing.* gibt es nichts')
  expect(await errorFor({ events: 'nothing' })).toContain(
    'Other events must be a name such as invoice.created',
  )
  expect(app.logs.filter(({ message }) => /matches no message/.test(message))).toEqual([])
})

test('an attempt that got no response is explained in the language of its reader', async () => {
  const { app, owner, path } = await start()
  const webhook = await addWebhook(owner, await startReceiver((res) => res.destroy()), ['*'])
  await owner.post(`${webhook.path}/test`)
  await app.runJobs()
  expect(textOf(await owner.get(`${path}/${webhook.id}`))).toMatch(
    /wird wiederholt.*Keine Verbindung: ECONNRESET/,
  )
  const { t } = app.languages.readerFor({ locale: 'de' })
  expect(t(failureOf('No response within 15 seconds'))).toBe('Keine Antwort in 15 Sekunden')
})

test('each owner is told in their own language that a webhook was disabled', async () => {
  const smtp = await (await mailServer()).start()
  const { app, owner } = await start({ SMTP_URL: smtp.url })
  const other = await newMember(app, owner, 'owner')
  const webhook = await addWebhook(owner, await startReceiver(answer(410)), ['*'])
  await owner.post(`${webhook.path}/test`)
  await app.runJobs()
  expect((await smtp.next(owner.user.email, /Abgeschaltet/)).text).toMatch(/Es\sgibt\sihn\snicht\smehr/)
  expect((await smtp.next(other.user.email, /disabled/)).text).toMatch(/410\sGone/)
})
