import { Redis } from 'ioredis'
import { describeWith } from '../support/app.js'
import { client } from '../support/client.js'
import { allNoteIds, startInstance, writeLoad } from '../support/process.js'
import { eventually, shippedSite, startNginx, startRedis, startReplicaSet } from '../support/servers.js'

const names = (events) => events.map(({ name, data }) => data.text ?? name)

describeWith('mongod', 'redis-server')('two instances', () => {
  let mongo, redis, a, b, settings
  const withRedis = async (use) => {
    const connection = new Redis(redis.url)
    return use(connection).finally(() => connection.disconnect())
  }
  const redisIs = (state) =>
    Promise.all(
      [a, b].map((service) =>
        eventually(async () => (await service.get('/health/ready')).body.redis === state),
      ),
    )

  beforeAll(async () => {
    ;[mongo, redis] = await Promise.all([startReplicaSet(), startRedis()])
    settings = {
      MONGODB_URL: mongo.newUrl(),
      REDIS_URL: redis.url,
      TRUST_PROXY: '1',
      AUTH_RATE_LIMIT_MAX: '50',
    }
    ;[a, b] = await Promise.all([startInstance(settings), startInstance(settings)])
  })
  beforeEach(() => redisIs('ok'))

  test('started together on an empty database, they agree on one secret and one admin', async () => {
    const { body } = await b
      .as(await a.admin())
      .get('/api/v1/users')
      .expect(200)
    expect(body.items).toMatchObject([{ role: 'admin' }])
  })

  test('they count one exact rate limit', async () => {
    const attempt = (n) =>
      [a, b][n % 2].post('/api/v1/auth/login').set('X-Forwarded-For', '192.0.2.7').send({})
    const responses = await Promise.all(Array.from({ length: 80 }, (_, n) => attempt(n)))
    expect(responses.filter(({ status }) => status !== 429)).toHaveLength(50)
  })

  test('events have one order, and a client resumes on the other instance', async () => {
    const user = await a.register()
    const listeners = [await a.listen(), await b.listen()]
    await Promise.all(
      Array.from({ length: 40 }, (_, n) =>
        [a, b][n % 2]
          .as(user)
          .post('/notes')
          .send({ text: `${n}` }),
      ),
    )
    const [onA, onB] = await Promise.all(listeners.map(({ take }) => take(40)))
    expect(onB).toEqual(onA)
    expect(await (await b.listen(onA[9].id)).take(30)).toEqual(onA.slice(10))
    const late = await startInstance(settings)
    expect(await (await late.listen(onA[9].id)).take(30)).toEqual(onA.slice(10))
    await late.kill('SIGTERM')
  })

  test('a write, a role change and a logout reach the other within a second', async () => {
    const [user, admin] = [await a.register(), await a.admin()]
    const { location } = (await user.post('/notes').send({ text: 'old' })).headers
    await eventually(() => b.get(location).expect('X-Cache', 'HIT'))
    await user.patch(location).send({ text: 'new' })
    await eventually(() => b.get(location).expect(/new/), 1000)

    await b.as(user).get('/api/v1/users').expect(403)
    await admin.patch(`/api/v1/users/${user.user.id}`).send({ role: 'admin' })
    await eventually(() => b.as(user).get('/api/v1/users').expect(200), 1000)

    let ended = false
    ;(await b.as(user).listen()).ended.then(() => (ended = true))
    await user.post('/api/v1/auth/logout')
    await eventually(async () => ended && (await b.as(user).get('/api/v1/users/me')).status === 401, 1000)
  })

  test('an idempotency key holds across them', async () => {
    const user = await a.register()
    const post = (service) => service.as(user).post('/notes').set('Idempotency-Key', 'k').send({ text: 'a' })
    await post(b)
      .expect((await post(a)).text)
      .expect('Idempotent-Replayed', 'true')
  })

  test.each([
    ['dies and returns empty', 'kill', 'start'],
    ['hangs', 'freeze', 'thaw'],
  ])('when Redis %s, they go on and recover', async (_, fault, repair) => {
    const user = await a.register()
    const { location } = (await user.post('/notes').send({ text: 'old' })).headers
    await eventually(() => b.get(location).expect('X-Cache', 'HIT'))
    const listener = await b.listen()

    await redis[fault]()
    await user.patch(location).send({ text: 'new' }).timeout(1000).expect(200)
    await b.get('/notes').timeout(1000).expect('X-RateLimit-Remaining', /\d/)
    await redisIs('down')
    for (let n = 0; n < 2; n++) await b.get(location).expect(/new/).expect('X-Cache', 'MISS')
    const other = await a.login(user.user.email)
    await b.as(other).get('/api/v1/users/me').expect(200)
    await other.post('/api/v1/auth/logout')
    await b.as(other).get('/api/v1/users/me').expect(401)
    const attempts = await Promise.all(
      Array.from({ length: 51 }, () =>
        b.post('/api/v1/auth/login').set('X-Forwarded-For', `192.0.2.${fault.length}`).send({}),
      ),
    )
    expect(attempts.filter(({ status }) => status === 429)).toHaveLength(1)
    expect(names(await listener.take(1))).toEqual(['reset'])

    await redis[repair]()
    await redisIs('ok')
    await user.post('/notes').send({ text: 'again' })
    await eventually(() => expect(names(listener.items).slice(-2)).toEqual(['reset', 'again']))
    await eventually(() => b.get(location).expect(/new/).expect('X-Cache', 'HIT'))
  })

  test('a pause of one instance is not taken for a fault of Redis', async () => {
    const [user, onA, onB] = [await a.register(), await a.listen(), await b.listen()]
    await a.get('/busy/1200')
    await user.post('/notes').send({ text: 'next' })
    expect(names([...(await onA.take(1)), ...(await onB.take(1))])).toEqual(['next', 'next'])
  })

  test('when Redis is emptied under them, listeners get reset and go on', async () => {
    const [user, listener] = [await a.register(), await b.listen()]
    await withRedis((connection) => connection.flushall())
    await user.post('/notes').send({ text: 'after' })
    expect(names(await listener.take(2))).toEqual(['reset', 'after'])
  })

  describeWith('nginx')('behind the shipped nginx configuration', () => {
    let front
    beforeAll(async () => (front = client((await startNginx(shippedSite([a.env.PORT, b.env.PORT]))).url)))

    test('events, sockets and large bodies pass, and a forged address does not', async () => {
      const user = await front.register()
      const [listener, socket] = [await user.listen(), await user.connect({ origin: front.url })]
      await socket.call('notes/create', { text: 'through' })
      expect(names(await listener.take(1))).toEqual(['through'])
      await user
        .post('/notes')
        .send({ text: 'x'.repeat(1_100_000) })
        .expect(413, /PAYLOAD_TOO_LARGE/)
      await front.get('/').set('X-Forwarded-For', '192.0.2.99')
      expect(await withRedis((connection) => connection.keys('*192.0.2.99*'))).toEqual([])
    })

    test('a rolling restart fails no request', async () => {
      const load = writeLoad(await front.register())
      for (const service of [a, b]) {
        await load.more(100)
        expect(await service.kill('SIGTERM')).toBe(0)
        Object.assign(service, await startInstance(service.env))
      }
      await load.more(100)
      await load.stop()
      expect(load.failures).toEqual([])
      const stored = new Set(await allNoteIds(front))
      expect(load.acknowledged.filter((id) => !stored.has(id))).toEqual([])
    })
  })
})
