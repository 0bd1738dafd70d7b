import { onEachDatabase, securityEventsOf, startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { fc } from '../../../../test/support/property.js'
import { useStep } from '../domain/factor.js'
import { codeOf, signInWith, ticketFor, TOTP, turnOn } from './support.js'

const throttledIn = async (app) =>
  (await securityEventsOf(app)).filter(({ event }) => event === 'user.sign-in-throttled')

onEachDatabase((emptyDatabase) => {
  test('a code works once in a race between two instances', async () => {
    const settings = await emptyDatabase()
    const apps = [await startApp(settings), await startApp(settings)]
    const ann = await turnOn(await apps[0].register())
    for (const code of [codeOf(ann.secret, 1), ann.recoveryCodes[0]]) {
      const attempts = await Promise.all(
        [...apps, ...apps].map(async (app) => ({ app, ticket: await ticketFor(app, ann) })),
      )
      const responses = await Promise.all(
        attempts.map(({ app, ticket }) => app.post(`${TOTP}/verify`).send({ ticket, code })),
      )
      expect(responses.map(({ status }) => status).sort()).toEqual([200, 422, 422, 422])
    }
  })
})

test('wrong codes are limited per account, whatever the ticket, the route or the IP address', async () => {
  const app = await startApp({ AUTH_RATE_LIMIT_MAX: '6', TRUST_PROXY: '1' })
  const ann = await turnOn(await app.register())
  const tickets = [await ticketFor(app, ann), await ticketFor(app, ann)]
  const from = (n, request) => request.set('X-Forwarded-For', `203.0.113.${n}`)
  const guesses = await Promise.all(
    Array.from({ length: 10 }, (_, n) =>
      from(n, app.post(`${TOTP}/verify`)).send({ ticket: tickets[n % 2], code: codeOf(ann.secret, 9) }),
    ),
  )
  expect(guesses.map(({ status }) => status).sort()).toEqual([...Array(6).fill(422), ...Array(4).fill(429)])
  await from(99, ann.post(`${TOTP}/disable`))
    .send({ password: PASSWORD, code: codeOf(ann.secret, 1) })
    .expect(429, /wrong codes/)
  expect(await throttledIn(app)).toMatchObject(Array(5).fill({ userId: ann.user.id, method: 'totp' }))
})

test('after 100 wrong codes in a row, only a recovery code works, and that starts the count again', async () => {
  const app = await startApp()
  const ann = await turnOn(await app.register())
  const ticket = await ticketFor(app, ann)
  for (let guess = 0; guess < 100; guess++)
    await app.post(`${TOTP}/verify`).send({ ticket, code: 'wrong' }).expect(422)
  expect(await signInWith(app, ann, codeOf(ann.secret, 1))).toBe(429)
  expect(await throttledIn(app)).toMatchObject([{ userId: ann.user.id, method: 'totp' }])
  expect(await signInWith(app, ann, ann.recoveryCodes[0])).toBe(200)
  expect(await signInWith(app, ann, codeOf(ann.secret, 1))).toBe(200)
})

test('no step is accepted twice, in whatever order the steps come', () =>
  fc.assert(
    fc.property(fc.array(fc.nat(12), { maxLength: 40 }), (steps) => {
      let factor = { usedSteps: [0] }
      const accepted = [0]
      for (const step of steps) {
        const changes = useStep(factor, step)
        if (changes) accepted.push(step)
        factor = { ...factor, ...changes }
      }
      expect(accepted).toEqual([...new Set(accepted)])
    }),
  ))

test('an IP address becomes known to the account only once the code is right, and the log names both steps', async () => {
  const app = await startApp({ TRUST_PROXY: '1' })
  const ann = await turnOn(await app.register())
  const post = (path, body) => app.post(path).set('X-Forwarded-For', '203.0.113.7').send(body)
  const knownCount = async () => (await app.store.collections().users.get(ann.user.id)).knownClients.length
  const { ticket } = (await post('/api/v1/auth/login', { email: ann.user.email, password: PASSWORD })).body
    .data
  expect(await knownCount()).toBe(1)
  await post(`${TOTP}/verify`, { ticket, code: codeOf(ann.secret, 1) }).expect(200)
  expect(await knownCount()).toBe(2)
  expect((await securityEventsOf(app)).at(-1)).toMatchObject({
    event: 'user.signed-in',
    method: 'password',
    challenges: ['totp'],
  })
})
