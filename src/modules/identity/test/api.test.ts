import { onEachDatabase, moduleOf, startApp, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { AppError, route } from '../../../index.js'

const apiOf = (app) => app.modules.find(({ name }) => name === 'identity').api
let made = 0
const person = () => ({ email: `person${++made}@example.com`, name: 'Ann', password: PASSWORD })
const codeOf = (promise) =>
  promise.then(
    () => 'done',
    ({ code }) => code,
  )

onEachDatabase((emptyDatabase) => {
  test('a registration whose callback fails leaves no account, no email and no event', async () => {
    const listener = moduleOf(({ events }) => (events.subscribe('user.created', 'note', () => {}), {}))
    const app = await startApp({ ...(await emptyDatabase()), JOBS: 'off' }, { modules: [listener] })
    await app.runJobs()
    const input = person()
    await expect(apiOf(app).register(input, {}, () => Promise.reject(new Error('No')))).rejects.toThrow('No')
    expect(await apiOf(app).find({ email: input.email })).toBeUndefined()
    expect((await app.jobs.page('waiting', { limit: 9 })).items).toEqual([])
  })
})

describe('a module', () => {
  const app = useApp({ AUTH_RATE_LIMIT_MAX: '5' })

  test('gets the same validation and rules as the routes', async () => {
    const api = apiOf(app)
    const input = person()
    expect(await codeOf(api.register({ ...input, password: 'short' }, {}))).toBe('VALIDATION_FAILED')
    expect(await codeOf(api.create({ ...input, role: 'admin' }, {}))).toBe('VALIDATION_FAILED')
    const session = await api.register({ ...input, email: ` ${input.email.toUpperCase()}` }, {})
    await app.as(session).get('/api/v1/users/me').expect(200, session.user)
    expect(await codeOf(api.create(input, {}))).toBe('CONFLICT')

    const { id } = session.user
    const info = { ...session.user, hasPassword: true, ownsEmail: false, ownershipVersion: 0 }
    expect(await api.checkPassword({ email: input.email, password: PASSWORD }, {})).toEqual(info)
    expect(await codeOf(api.update(null, id, { name: 'Bo', email: 'admin@example.com' }, {}))).toBe(
      'CONFLICT',
    )
    expect(await codeOf(api.update(null, id, { name: 'Bo', role: 'king' }, {}))).toBe('VALIDATION_FAILED')
    expect(await api.find({ id })).toEqual(info)
    expect(
      await api.update(null, id, { name: 'Bo', email: 'bo@example.com', password: 'a new password' }, {}),
    ).toEqual({ ...info, name: 'Bo' })
    await app.as(session).get('/api/v1/users/me').expect(401)

    const next = await api.login({ email: input.email, password: 'a new password' }, {})
    await api.endSessions(id)
    await app.as(next).get('/api/v1/users/me').expect(401)
    const key = { id, isDelegated: true }
    expect(await codeOf(api.delete(key, id, {}))).toBe('FORBIDDEN')
    expect(await codeOf(api.update(key, id, { password: PASSWORD }, {}))).toBe('FORBIDDEN')
    await api.delete(null, id, {})
    expect(await codeOf(api.openSession(info, 'test', {}))).toBe('UNAUTHENTICATED')
    expect(await codeOf(api.delete(null, (await api.find({ email: 'admin@example.com' })).id, {}))).toBe(
      'CONFLICT',
    )
  })

  test("shares the routes' rate limits, per IP address and per account", async () => {
    const api = apiOf(app)
    const codes = async (attempt) => {
      const seen = []
      for (let n = 0; n < 6; n++) seen.push(await codeOf(api.checkPassword(...attempt(n))))
      return seen
    }
    const limited = [...Array(5).fill('UNAUTHENTICATED'), 'RATE_LIMITED']
    expect(
      await codes((n) => [{ email: `${n}@example.com`, password: 'a' }, { client: '127.0.0.1' }]),
    ).toEqual(limited)
    await app.post('/api/v1/auth/login').send({}).expect(429)
    expect(
      await codes((n) => [{ email: 'one@example.com', password: 'a' }, { client: `192.0.2.${n}` }]),
    ).toEqual(limited)
  })
})

describe('openSession', () => {
  const app = useApp()

  test.each([
    [{ ownershipVersion: 0 }, 'done'],
    [{ ownershipVersion: 1 }, 'UNAUTHENTICATED'],
    [{}, 'UNAUTHENTICATED'],
  ])('for a new user with %j: %s', async (version, expected) => {
    const { id } = await apiOf(app).create(person(), {})
    expect(await codeOf(apiOf(app).openSession({ id, ...version }, 'test', {}))).toBe(expected)
  })
})

test('wrong codes for a sign-in challenge count against the account, whichever ticket they come with', async () => {
  const api = apiOf(await startApp({ AUTH_RATE_LIMIT_MAX: '3' }))
  const challenges = api.guardSignIn('pin', () => ({ message: 'A PIN, please', continueAt: '/pin' }))
  const user = await api.create(person(), {})
  const seen = []
  for (const isRight of [false, true, false, false, true]) {
    const { data } = await api.openSession(user, 'test', {}).catch((error) => error)
    seen.push(await codeOf(challenges.resume(data.ticket, {}, () => isRight)))
  }
  expect(seen).toEqual([
    'VALIDATION_FAILED',
    'done',
    'VALIDATION_FAILED',
    'VALIDATION_FAILED',
    'RATE_LIMITED',
  ])
})

describe('a guard', () => {
  const challenges = {}
  const methods = []
  const challenge =
    (name) =>
    ({ user }) =>
      user.name === 'Held' ? { message: `Ask ${name}`, continueAt: `/${name}` } : undefined
  const goOn = route({
    method: 'POST',
    path: '/go-on/:name',
    summary: 'Go on',
    access: 'public',
    page: true,
    async handle(request) {
      const { pages } = apiOf(app)
      const resumed = challenges[request.params.name].resume(pages.ticketOf(request.ctx), request)
      request.ctx.redirect((await pages.signIn(request.ctx, resumed, { redirect: '/done' })).redirect)
    },
  })
  const app = useApp({}, { modules: [moduleOf(() => ({ routes: [goOn] }))] })
  beforeAll(() => {
    apiOf(app).guardSignIn('ban', ({ user, method }) => {
      methods.push(method)
      if (user.name === 'Banned') throw new AppError('BANNED', 'Go away', { status: 403 })
    })
    for (const name of ['first', 'second']) challenges[name] = apiOf(app).guardSignIn(name, challenge(name))
  })
  const login = ({ email }) => app.post('/api/v1/auth/login').send({ email, password: PASSWORD })

  test('rejects every sign-in method, but only after the password is checked', async () => {
    const input = { ...person(), name: 'Banned' }
    await app
      .post('/api/v1/auth/register')
      .send(input)
      .expect(403, /BANNED/)
    await login(input).expect(403, /BANNED/)
    await app.post('/api/v1/auth/login').send({ email: input.email, password: 'wrong' }).expect(401)
    const page = await app
      .post('/login')
      .type('form')
      .send(input)
      .set('Accept', 'text/html')
      .expect(403, /Go away/)
    expect(page.headers['set-cookie']).toBeUndefined()
    expect(await codeOf(apiOf(app).openSession(await apiOf(app).find(input), 'magic', {}))).toBe('BANNED')
    expect(methods).toEqual(['register', 'password', 'password', 'magic'])
  })

  test('raises a challenge whose ticket works once, for that guard only, until the password changes', async () => {
    const user = await apiOf(app).create({ ...person(), name: 'Held' }, {})
    const { code, data } = (await login(user).expect(403)).body
    expect([code, data.heldBy, await challenges.first.userOf(data.ticket)]).toEqual([
      'SIGN_IN_HELD',
      'first',
      user,
    ])
    expect(await codeOf(challenges.second.resume(data.ticket, {}))).toBe('UNAUTHENTICATED')

    const { data: next } = await challenges.first.resume(data.ticket, {}).catch((error) => error)
    expect(await codeOf(challenges.first.resume(data.ticket, {}))).toBe('UNAUTHENTICATED')
    await app
      .as(await challenges.second.resume(next.ticket, {}))
      .get('/api/v1/users/me')
      .expect(200)

    const { ticket } = (await login(user)).body.data
    await apiOf(app).update(null, user.id, { password: 'a new password' }, {})
    expect(await codeOf(challenges.first.resume(ticket, {}))).toBe('UNAUTHENTICATED')
  })

  test('sends a browser to its page, with the ticket in a cookie', async () => {
    const input = { ...person(), name: 'Held' }
    await apiOf(app).create(input, {})
    const cookieOf = ({ headers }) => headers['set-cookie'][0].split(';')[0]
    const first = await app
      .post('/login?returnTo=/a')
      .type('form')
      .send(input)
      .expect('Location', '/first?returnTo=%2Fa')
    const second = await app
      .post('/go-on/first')
      .set('Cookie', cookieOf(first))
      .expect('Location', /^\/second/)
    const last = await app.post('/go-on/second').set('Cookie', cookieOf(second)).expect('Location', '/done')
    await app.get('/api/v1/users/me').set('Cookie', cookieOf(last)).expect(200)
  })
})
