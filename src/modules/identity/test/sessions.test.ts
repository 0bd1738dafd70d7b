import { jest } from '@jest/globals'
import { decodeJwt, SignJWT, UnsecuredJWT } from 'jose'
import { onEachDatabase, startApp, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { expectIndexed } from '../../../../test/support/plans.js'
import { eventually } from '../../../../test/support/servers.js'
import { raw } from '../../../../test/support/streams.js'
import { createRepository } from '../infrastructure/repository.js'

const JWT_SECRET = 's'.repeat(64)
const ME = '/api/v1/users/me'
const later = (seconds) =>
  jest.spyOn(Date, 'now').mockImplementation(() => new Date().getTime() + seconds * 1000)
afterEach(() => jest.restoreAllMocks())

onEachDatabase((emptyDatabase) => {
  const app = useApp(async () => ({ ...(await emptyDatabase()), JWT_SECRET }))
  const auth = (name, body, as = app) => as.post(`/api/v1/auth/${name}`).send(body)
  const refresh = ({ refreshToken }) => auth('refresh', { refreshToken })

  test('an email address is one account however it is typed', async () => {
    const { user, expiresIn } = await app.register({ email: 'Ann@Example.com' })
    expect([user.email, user.role, user.emailVerified, expiresIn]).toEqual([
      'ann@example.com',
      'user',
      false,
      900,
    ])
    await (await app.login(' ann@example.com')).get(ME).expect(user)
    await auth('register', { email: 'ANN@example.com ', password: PASSWORD, name: 'B' }).expect(409)
  })

  test('of simultaneous registrations one wins', async () => {
    const responses = await Promise.all(
      [1, 2, 3].map(() => auth('register', { email: 'race@example.com', password: PASSWORD, name: 'A' })),
    )
    expect(responses.map(({ status }) => status).sort()).toEqual([201, 409, 409])
  })

  test('nobody registers as an admin, or with a short password', async () => {
    const { body } = await auth('register', {
      email: 'a',
      password: '😀😀😀😀',
      name: ' ',
      role: 'admin',
    }).expect(422)
    expect(body.errors.map(({ field }) => field)).toEqual(['email', 'password', 'name', 'role'])
  })

  test('a wrong email address and a wrong password get the same 401', async () => {
    const { email } = (await app.register()).user
    const attempt = async (email) =>
      (await auth('login', { email, password: 'x' }).set('X-Request-Id', 'a').expect(401)).body
    expect(await attempt('nobody@example.com')).toEqual(await attempt(email))
  })

  test('passwords are stored as Argon2id, refresh tokens hashed, and neither is logged', async () => {
    const { user, refreshToken, accessToken } = await app.register()
    const { accounts, refreshTokens } = createRepository(app.store)
    expect((await accounts.get(user.id)).passwordHash).toMatch(/^\$argon2id\$v=19\$m=19456,t=2,p=1\$/)
    const everything = JSON.stringify([await refreshTokens.page({}, { limit: 100 }), app.logs])
    for (const secret of [PASSWORD, refreshToken, accessToken]) expect(everything).not.toContain(secret)
    for (const where of [{}, { email: user.email }, { role: 'admin' }]) await expectIndexed(accounts, where)
  })

  test('only an unexpired HS256 token with our secret is accepted, even on a public route', async () => {
    const claims = decodeJwt((await app.register()).accessToken)
    const sign = (alg, secret, more = {}) =>
      new SignJWT({ ...claims, ...more }).setProtectedHeader({ alg }).sign(Buffer.from(secret))
    await app
      .as({ accessToken: await sign('HS256', JWT_SECRET) })
      .get(ME)
      .expect(200)
    for (const accessToken of [
      await sign('HS512', JWT_SECRET),
      await sign('HS256', 'x'.repeat(64)),
      await sign('HS256', JWT_SECRET, { exp: 1 }),
      new UnsecuredJWT(claims).encode(),
    ]) {
      await app
        .as({ accessToken })
        .get('/')
        .expect(401)
        .expect('WWW-Authenticate', /^Bearer/)
    }
  })

  test('a token lasts 15 minutes and a session 30 days, and a stale token locks nobody out', async () => {
    const user = await app.register()
    await user.get(ME).expect(200)
    const { body } = await auth(
      'refresh',
      { refreshToken: user.refreshToken },
      app.as({ accessToken: 'stale' }),
    ).expect(200)
    later(30 * 24 * 3600 + 1)
    await user.get(ME).expect(401)
    await refresh(body).expect(401)
  })

  test('two tabs that refresh at once both keep working', async () => {
    const user = await app.register()
    const tabs = await Promise.all([refresh(user).expect(200), refresh(user).expect(200)])
    later(60)
    for (const { body } of tabs)
      await app
        .as((await refresh(body).expect(200)).body)
        .get(ME)
        .expect(200)
  })

  test('a token that is used twice does not fork its session: whoever falls behind ends it', async () => {
    const user = await app.register()
    const [{ body: owner }, { body: copy }] = [await refresh(user), await refresh(user)]
    expect(copy.refreshToken).toBe(owner.refreshToken)
    const { body: ahead } = await refresh(owner).expect(200)
    expect((await refresh(user)).body.refreshToken).toBe(ahead.refreshToken)
    later(11)
    await refresh(copy).expect(401)
    await refresh(ahead).expect(401)
  })

  test('a replaced token that is used after 10 seconds revokes the session', async () => {
    const user = await app.register()
    const { body: renewed } = await refresh(user)
    later(11)
    await refresh(user).expect(401)
    await refresh(renewed).expect(401)
    await app.as(renewed).get(ME).expect(401)
  })

  test('logout ends that session at once, and no other', async () => {
    const user = await app.register()
    const other = await app.login(user.user.email)
    await user.get(ME).expect(200)
    await auth('logout', undefined, user).expect(204)
    await user.get(ME).expect(401)
    await refresh(user).expect(401)
    await other.get(ME).expect(200)
  })

  test('a password change ends the other sessions and their streams', async () => {
    const user = await app.register()
    const other = await app.login(user.user.email)
    const stream = await other.listen()
    await auth('password', { currentPassword: 'wrong', newPassword: 'caf\u00e9 au lait' }, user).expect(
      422,
      /currentPassword/,
    )
    await auth('password', { currentPassword: PASSWORD, newPassword: 'caf\u00e9 au lait' }, user).expect(204)
    await stream.ended
    await other.get(ME).expect(401)
    await refresh(other).expect(401)
    await refresh(user).expect(200)
    await app.login(user.user.email, 'cafe\u0301 au lait')
  })

  test('ending the other sessions several times at once succeeds each time', async () => {
    const ann = await app.register()
    const other = await app.login(ann.user.email)
    await Promise.all([1, 2, 3].map(() => ann.post('/api/v1/sessions/end-others').expect(204)))
    await ann.get('/api/v1/users/me').expect(200)
    await other.get('/api/v1/users/me').expect(401)
  })

  test('a user changes their name and nothing else', async () => {
    const user = await app.register()
    await user.patch(ME).send({ name: 'Bo', role: 'admin' }).expect(422)
    await user.get(ME)
    await user.patch(ME).send({ name: 'Bo' }).expect(200)
    await user.get(ME).expect({ ...user.user, name: 'Bo' })
    expect([await user.graphql('{ me { name } }'), await app.graphql('{ me { name } }')]).toEqual([
      { data: { me: { name: 'Bo' } } },
      { data: { me: null } },
    ])
  })

  test('a role change applies at once, and the last admin cannot be demoted', async () => {
    const [admin, user] = [await app.admin(), await app.register()]
    const setRole = (by, { user }, role) => by.patch(`/api/v1/users/${user.id}`).send({ role })
    await setRole(user, user, 'admin').expect(403)
    await setRole(admin, admin, 'user').expect(409)
    await setRole(admin, { user: { id: 'none' } }, 'user').expect(404)
    await setRole(admin, user, 'admin').expect(200)
    await user.get('/api/v1/users?limit=1').expect(200)
    const outcomes = await Promise.all([setRole(admin, user, 'user'), setRole(user, admin, 'user')])
    expect(outcomes.filter(({ status }) => status === 200)).toHaveLength(1)
  })

  test('the admin of ADMIN_EMAIL does not come back while there is another', async () => {
    const settings = await emptyDatabase()
    const first = await startApp(settings)
    const [admin, { user }] = [await first.admin(), await first.register()]
    await admin.patch(`/api/v1/users/${user.id}`).send({ role: 'admin' }).expect(200)
    await admin.delete(`/api/v1/users/${admin.user.id}`).expect(204)
    await first.stop()
    const second = await startApp(settings)
    await second.post('/api/v1/auth/login').send({ email: admin.user.email, password: PASSWORD }).expect(401)
  })

  test('ADMIN_EMAIL never promotes an account, and the generated secret survives a restart', async () => {
    const settings = await emptyDatabase()
    const first = await startApp({ ...settings, ADMIN_EMAIL: '', ADMIN_PASSWORD: '' })
    const user = await first.register()
    await first.stop()
    const second = await startApp({ ...settings, ADMIN_EMAIL: user.user.email.toUpperCase() })
    expect((await second.as(user).get(ME).expect(200)).body.role).toBe('user')
  })
})

test('the API and the pages share one limit on attempts', async () => {
  const app = await startApp({ AUTH_RATE_LIMIT_MAX: '2' })
  await app.post('/api/v1/auth/login').expect(422)
  await app.post('/register').expect(422)
  for (const path of [
    '/login',
    '/api/v1/auth/forgot-password',
    '/api/v1/auth/reset-password',
    '/api/v1/auth/password',
  ])
    await app.post(path).expect(429)
})

test('a request whose body is slow does not outlive its session', async () => {
  const app = await startApp()
  const user = await app.register()
  const headers = `Host: a\r\nAuthorization: Bearer ${user.accessToken}\r\nContent-Type: application/json\r\nContent-Length: 12`
  const { socket, until } = await raw(app.url, `PATCH ${ME} HTTP/1.1\r\n${headers}\r\n\r\n{`)
  await eventually(() => app.load.inFlight === 1)
  await user.post('/api/v1/auth/logout').expect(204)
  socket.write('"name":"B"}')
  expect(await until(/\}$/)).toMatch(/^HTTP\/1.1 401/)
})

test('of two password changes at once, one wins', async () => {
  const app = await startApp()
  const user = await app.register()
  const change = (by) =>
    by.post('/api/v1/auth/password').send({ currentPassword: PASSWORD, newPassword: 'another one' })
  const outcomes = await Promise.all([user, await app.login(user.user.email)].map(change))
  expect(outcomes.filter(({ status }) => status === 204)).toHaveLength(1)
})
