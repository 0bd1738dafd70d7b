import { jest } from '@jest/globals'
import { describeWith, onEachDatabase, oneRoute, startApp, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { emptyMongoUrl, eventually, startRedis } from '../../../../test/support/servers.js'

const ALL = '/api/v1/api-keys'

async function keyOf(user, fields = {}) {
  const { body } = await user
    .post(ALL)
    .send({ name: 'CI', ...fields })
    .expect(201)
  return { ...user.as({ accessToken: body.key }), made: body }
}

afterEach(() => jest.restoreAllMocks())

onEachDatabase((emptyDatabase) => {
  let smtp
  const app = useApp(
    async () => ({ ...(await emptyDatabase()), SMTP_URL: (smtp = await (await mailServer()).start()).url }),
    { modules: [oneRoute({ access: 'test:read' }, { permissions: { 'test:read': ['admin'] } })] },
  )
  const stored = () => app.store.forMigrations().collection({ name: 'api-keys', indexes: [['ownerId']] })

  test('an API key is shown once, stored hashed, works on every transport, and its use is recorded once a minute', async () => {
    const ann = await app.register()
    const key = await keyOf(ann)
    const { key: secret, ...shown } = key.made
    expect(secret).toMatch(/^key_[\w-]{43}$/)
    await ann.get(ALL).expect({ items: [{ ...shown, lastUsedAt: null }], nextCursor: null })
    expect(JSON.stringify(await stored().get(shown.id))).not.toContain(secret.slice(8))

    await key.get('/api/v1/users/me').expect(200, ann.user)
    const { lastUsedAt } = await eventually(
      async () => (await ann.get(ALL)).body.items.find((each) => each.lastUsedAt) ?? false,
    )
    expect(await key.graphql('{ me { id } }')).toEqual({ data: { me: { id: ann.user.id } } })
    expect((await (await app.connect()).call('auth/login', { accessToken: secret })).data).toEqual({
      userId: ann.user.id,
    })
    const socket = await key.subscribe('{ __typename }')
    expect(await socket.run('{ me { id } }')).toEqual({ data: { me: { id: ann.user.id } } })
    expect((await ann.get(ALL)).body.items).toMatchObject([{ lastUsedAt }])
    await app
      .as({ accessToken: `${secret}x` })
      .get('/api/v1/users/me')
      .expect(401)
  })

  test('a call on a WebSocket that was opened long ago counts as use of its key', async () => {
    const key = await keyOf(await app.register())
    const lastUse = async () => (await stored().get(key.made.id)).lastUsedAt
    const socket = await key.subscribe('{ __typename }')
    await eventually(async () => (await lastUse()) !== null)
    const longAgo = '2020-01-01T00:00:00.000Z'
    await stored().update(key.made.id, { lastUsedAt: longAgo })
    await socket.run('{ me { id } }')
    // Sooner than the check that every open stream gets after 15 seconds.
    await eventually(async () => expect(await lastUse()).not.toBe(longAgo), 10_000)
  })

  test('an API key never exceeds the current permissions of its owner, or those that it lists', async () => {
    const [admin, ann] = [await app.admin(), await app.register()]
    const give = (role) => admin.patch(`/api/v1/users/${ann.user.id}`).send({ role }).expect(200)
    await ann
      .post(ALL)
      .send({ name: 'A', permissions: ['users:manage'] })
      .expect(422, /which you do not have/)
    await ann
      .post(ALL)
      .send({ name: 'A', permissions: ['no:such'] })
      .expect(422)

    await give('admin')
    const [all, some, none] = [
      await keyOf(ann),
      await keyOf(ann, { permissions: ['users:manage'] }),
      await keyOf(ann, { permissions: [] }),
    ]
    const statuses = (ask) => Promise.all([all, some, none].map(async (key) => (await ask(key)).status))
    expect(await statuses((key) => key.get('/api/v1/users'))).toEqual([200, 200, 403])
    expect(await statuses((key) => key.get('/a'))).toEqual([200, 403, 403])
    expect(await statuses((key) => key.patch('/api/v1/users/me').send({ name: 'A' }))).toEqual([
      200, 403, 403,
    ])

    const stream = await some.listen()
    await give('user')
    await stream.ended
    expect(await statuses((key) => key.get('/api/v1/users'))).toEqual([403, 403, 403])
  })

  test('an API key cannot manage API keys or sessions, change the password or email, or delete the account', async () => {
    const [admin, ann] = [await app.admin(), await app.register()]
    const key = await keyOf(admin)
    const [{ id: sessionId }] = (await admin.get('/api/v1/sessions')).body.items
    const auth = (name, body = {}) => key.post(`/api/v1/auth/${name}`).send(body)
    for (const refused of [
      key.get(ALL),
      key.post(ALL).send({ name: 'A' }),
      key.delete(`${ALL}/${key.made.id}`),
      key.get('/api/v1/sessions'),
      key.delete(`/api/v1/sessions/${sessionId}`),
      auth('logout'),
      auth('password', { currentPassword: PASSWORD, newPassword: PASSWORD }),
      auth('email', { email: 'a@example.com', password: PASSWORD }),
      auth('delete-account', { password: PASSWORD }),
      key.delete(`/api/v1/users/${ann.user.id}`),
      key.get('/account'),
      key.post('/account/api-keys').type('form').send({ name: 'A' }),
      key.post('/account/delete').type('form').send({ password: PASSWORD }),
    ]) {
      await refused.expect(403)
    }
  })

  test('an API key stops working when it expires, is revoked by its owner, or its owner is deleted', async () => {
    const [ann, bo] = [await app.register(), await app.register()]
    await ann
      .post(ALL)
      .send({ name: 'A', expiresAt: '2020-01-01' })
      .expect(422, /in the future/)
    const brief = await keyOf(ann, { expiresAt: new Date(Date.now() + 60_000).toISOString() })
    const [revoked, last] = [await keyOf(ann), await keyOf(ann)]
    for (const key of [brief, revoked, last]) await key.get('/api/v1/users/me').expect(200)

    await bo.delete(`${ALL}/${revoked.made.id}`).expect(404)
    await ann.delete(`${ALL}/${revoked.made.id}`).expect(204)
    await revoked.get('/api/v1/users/me').expect(401)

    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 61_000)
    await brief.get('/api/v1/users/me').expect(401)
    jest.restoreAllMocks()

    await ann.post('/api/v1/auth/delete-account').send({ password: PASSWORD }).expect(204)
    await last.get('/api/v1/users/me').expect(401)
    await app.runJobs()
    expect(await stored().count({ ownerId: ann.user.id })).toBe(0)
  })

  test("API keys stop working when the email address's real owner recovers the account", async () => {
    const squatter = await app.register()
    const { email } = squatter.user
    async function reset() {
      await app.post('/api/v1/auth/forgot-password').send({ email })
      const token = (await smtp.link(email, 'reset-password')).searchParams.get('token')
      await app.post('/api/v1/auth/reset-password').send({ token, password: PASSWORD }).expect(204)
      return app.login(email)
    }

    const planted = await keyOf(squatter)
    await planted.get('/api/v1/users/me').expect(200)
    const owner = await reset()
    await planted.get('/api/v1/users/me').expect(401)
    expect((await owner.get(ALL)).body.items).toEqual([])

    const own = await keyOf(owner)
    await reset()
    await own.get('/api/v1/users/me').expect(200)
  })
})

describeWith('mongod', 'redis-server')('on two instances', () => {
  test('revoking an API key ends its streams on the other instance, and no others', async () => {
    const settings = { MONGODB_URL: await emptyMongoUrl(), REDIS_URL: (await startRedis()).url }
    const [a, b] = [await startApp(settings), await startApp(settings)]
    const ann = await a.register()
    const [key, other] = [await keyOf(ann), await keyOf(ann)]
    const there = b.as(key)
    const streams = [await there.listen(), await there.connect()]
    const spared = await b.as(other).connect()

    await ann.delete(`${ALL}/${key.made.id}`).expect(204)
    await Promise.all(streams.map(({ ended }) => ended))
    await there.get('/api/v1/users/me').expect(401)
    expect((await spared.call('events/subscribe')).data.subscribed).toBe(true)
  })
})
