import { startApp } from './support/app.js'
import { mailServer } from './support/mail.js'
import { eventually } from './support/servers.js'

test.each([
  [550, 'Mail was not sent, giving up'],
  [451, 'Mail was not sent, will retry'],
])('a refusal with %i is logged as "%s"', async (responseCode, message) => {
  const onRcptTo = (_address, _session, done) => done(Object.assign(new Error('No'), { responseCode }))
  const app = await startApp({ SMTP_URL: (await (await mailServer({ onRcptTo })).start()).url })
  app.mail.send(async () => ({ to: 'a@a.test', subject: 'A', text: 'A' }))
  const first = await eventually(() => app.logs.find((line) => line.message.startsWith('Mail')) ?? false)
  expect(first.message).toBe(message)
})

test('1,000 mails may wait, and one more is dropped with an error', async () => {
  const app = await startApp()
  let composed = 0
  for (let n = 0; n <= 1000; n++) app.mail.send(async () => void composed++)
  await app.stop()
  expect(composed).toBe(1000)
  expect(app.logs.filter(({ level }) => level === 'error')).toMatchObject([
    { message: 'Mail was dropped: 1000 are waiting' },
  ])
})
