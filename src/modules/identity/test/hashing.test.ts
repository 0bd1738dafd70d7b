import { slowTest, startApp } from '../../../../test/support/app.js'
import { eventually } from '../../../../test/support/servers.js'
import { raw } from '../../../../test/support/streams.js'
import { createPasswords } from '../infrastructure/passwords.js'

test('three hashes run at once and 200 wait', async () => {
  const passwords = createPasswords()
  // A cheap hash of "a", since only the count matters here.
  const { hash } = await import('@node-rs/argon2')
  const stored = await hash('a', { memoryCost: 8, timeCost: 1 })
  const outcomes = await Promise.allSettled(Array.from({ length: 204 }, () => passwords.matches('a', stored)))
  expect(outcomes.filter(({ value }) => value)).toHaveLength(203)
  expect(outcomes.at(-1).reason.message).toBe('Too busy: this takes 3 requests at once, with 200 waiting')
})

slowTest('forms with a huge address, whose answers are never read, keep nobody from signing in', async () => {
  const app = await startApp()
  const body = `password=x&email=${'"'.repeat(1_000_000)}`
  const head = `POST /login HTTP/1.1\r\nHost: a\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: ${body.length}\r\n\r\n`
  for (let n = 0; n < 3; n++) {
    const { socket } = await raw(app.url)
    socket.pause().write(head + body)
    await eventually(() => socket.readableLength > 0)
  }
  await app.admin()
  const { text } = await app
    .post('/login')
    .type('form')
    .send(body)
    .expect(422, /Email is too long/)
  expect(text.length).toBeLessThan(20_000)
})
