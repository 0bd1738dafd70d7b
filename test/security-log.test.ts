import { noInput, expose, resolver, useCase } from '../src/index.js'
import { moduleOf, securityEventsOf, startApp, useApp } from './support/app.js'
import { PASSWORD } from './support/client.js'
import { eventually } from './support/servers.js'

const vault = moduleOf(() => {
  const open = useCase({ access: 'vault:open', input: noInput, run: () => true })
  return {
    permissions: { 'vault:open': ['admin'] },
    routes: [expose(open, { method: 'GET', path: '/vault', summary: 'Open' })],
    channels: { 'vault/open': open },
    graphql: {
      typeDefs: 'extend type Query { vault: Boolean }',
      resolvers: { Query: { vault: resolver(open) } },
    },
  }
})
const app = useApp({ TRUST_PROXY: '1' }, { modules: [vault] })

async function eventsOf(action) {
  const before = (await securityEventsOf(app)).length
  await action()
  return (await securityEventsOf(app)).slice(before)
}

test.each([
  ['203.0.113.7', '203.0.113.7'],
  ['::ffff:203.0.113.7', '203.0.113.7'],
  ['[2001:db8::1:2]:443', '2001:db8::1:2'],
  ['"><script>', 'unknown'],
])('a request from %s is logged with the IP address %s', async (forwarded, ip) => {
  const { headers } = await app.get('/health/live').set('X-Forwarded-For', forwarded)
  await eventually(() =>
    app.logs.some((line) => line.requestId === headers['x-request-id'] && line.ip === ip),
  )
})

test.each([
  ['REST', (ann) => ann.get('/vault').expect(403), {}],
  ['GraphQL', (ann) => ann.graphql('{ a: vault b: vault }'), { field: 'vault' }],
  ['a WebSocket channel', async (ann) => (await ann.connect()).call('vault/open'), { channel: 'vault/open' }],
  [
    'GraphQL on a WebSocket',
    async (ann) => (await ann.subscribe('{ __typename }')).run('{ vault }'),
    { field: 'vault' },
  ],
])('a refusal on %s is logged once, with the account', async (_, refuse, where) => {
  const ann = await app.register()
  expect(await eventsOf(() => refuse(ann))).toMatchObject([
    {
      event: 'request.forbidden',
      userId: ann.user.id,
      ip: '127.0.0.1',
      requestId: expect.any(String),
      ...where,
    },
  ])
})

test('a bad token and invalid input are logged, but not what was sent', async () => {
  const events = await eventsOf(async () => {
    await app.get('/vault').set('Authorization', 'Bearer hush').expect(401)
    await (await app.connect()).call('auth/login', { accessToken: 'hush' })
    await app.post('/api/v1/auth/refresh').send({ refreshToken: 'hush' }).expect(401)
    await app.post('/api/v1/auth/register').send({ password: 'hush' }).expect(422)
  })
  expect(events.map(({ event }) => event)).toEqual([
    'request.unauthenticated',
    'request.unauthenticated',
    'request.unauthenticated',
    'request.invalid',
  ])
  expect(JSON.stringify(events)).not.toContain('hush')
})

test('sign-ins, failures, sign-outs and changes of role name the account', async () => {
  const [admin, ann] = [await app.admin(), await app.register()]
  const { id: userId, email } = ann.user
  const events = await eventsOf(async () => {
    await app.post('/login').type('form').send({ email, password: 'wrong' }).expect(401)
    await (await app.login(email)).post('/api/v1/auth/logout').expect(204)
    await admin.patch(`/api/v1/users/${userId}`).send({ role: 'admin' }).expect(200)
  })
  expect(events).toMatchObject([
    { event: 'user.sign-in-failed', userId, method: 'password' },
    { event: 'user.signed-in', userId, method: 'password', ip: '127.0.0.1' },
    { event: 'session.ended', userId },
    { event: 'user.role-changed', userId, actorId: admin.user.id, role: 'admin' },
  ])
  expect(JSON.stringify(events)).not.toMatch(new RegExp(`${email}|${PASSWORD}`))
})

test("a suspended user's right password is told apart from a wrong one", async () => {
  const [admin, { user }] = [await app.admin(), await app.register()]
  await admin.patch(`/api/v1/users/${user.id}`).send({ suspended: true }).expect(200)
  const events = await eventsOf(async () => {
    for (const password of ['wrong', PASSWORD])
      await app.post('/api/v1/auth/login').send({ email: user.email, password })
  })
  const failures = events.filter(({ event }) => event === 'user.sign-in-failed')
  expect(failures.map(({ reason }) => reason)).toEqual([undefined, 'suspended'])
})

test('a password that is refused unchecked, after too many wrong ones, names the account', async () => {
  const limited = await startApp({ AUTH_RATE_LIMIT_MAX: '1', TRUST_PROXY: '1' })
  const { user } = await limited.register()
  for (const [n, status] of [401, 429].entries()) {
    await limited
      .post('/api/v1/auth/login')
      .set('X-Forwarded-For', `203.0.113.${n}`)
      .send({ email: user.email, password: 'wrong' })
      .expect(status)
  }
  expect((await securityEventsOf(limited)).slice(-2)).toMatchObject([
    { event: 'user.sign-in-throttled', userId: user.id, method: 'password', ip: '203.0.113.1' },
    { event: 'request.rate-limited' },
  ])
})

test("the reason on another module's account event stays out of the log", async () => {
  const events = await eventsOf(() =>
    app.events.publish({ name: 'user.warned', data: { id: 'a', reason: 'A private note' } }),
  )
  expect(events).toMatchObject([{ event: 'user.warned', userId: 'a' }])
  expect(JSON.stringify(events)).not.toContain('private')
})

test('a change that is rolled back is not logged', async () => {
  const failing = () =>
    app.store.transaction(async () => {
      await app.events.publish({ name: 'user.role-changed', data: { id: 'a' } })
      throw new Error('no')
    })
  expect(await eventsOf(() => expect(failing()).rejects.toThrow('no'))).toEqual([])
})

test('a request over the rate limit is logged', async () => {
  const limited = await startApp({ RATE_LIMIT_MAX: '1' })
  await limited.get('/nowhere').expect(404)
  await limited.get('/nowhere').expect(429)
  expect((await securityEventsOf(limited)).at(-1)).toMatchObject({
    event: 'request.rate-limited',
    ip: '127.0.0.1',
  })
})
