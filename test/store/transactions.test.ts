import { setTimeout as wait } from 'node:timers/promises'
import { ignore, newId } from '../../src/index.js'
import { onEachDatabase, slowTest, useApp } from '../support/app.js'
import { startInstance, writeLoad } from '../support/process.js'
import { eventually } from '../support/servers.js'
import { shop } from '../support/shop.js'

/** A promise, and the function that resolves it. */
function signal() {
  let give
  return Object.assign(new Promise((resolve) => (give = resolve)), { give: () => give() })
}

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase, { modules: [shop] })
  const heard = []
  let things, transaction
  beforeAll(() => app.events.onAny(({ name }) => heard.push(name)))
  beforeEach(async () => {
    things = app.store.collection({ name: `things-${newId()}`, searchable: ['name'] })
    await app.store.indexed()
    transaction = app.store.transaction
    heard.length = 0
  })

  test('no kind of read keeps later calls from seeing a commit', async () => {
    await things.explain({}, { limit: 1 })
    await Promise.all([things.get('a'), things.count({}), things.page({}, { limit: 1, search: 'tea' })])
    await transaction(() => things.insert({ id: 'a' }))
    await things.insert({ id: 'b' })
    expect(await things.count({})).toBe(2)
  })

  test('its writes, events and mail are its own until it commits, and readers are not held up', async () => {
    const [written, looked] = [signal(), signal()]
    let composed = false
    const running = transaction(async () => {
      await Promise.all([
        things.insert({ id: 'a', name: 'Tea' }),
        transaction(() => things.insert({ id: 'b' })),
      ])
      await app.events.publish({ name: 'thing.made', data: {} })
      app.mail.send(async () => void (composed = await things.get('a')))
      written.give()
      await looked
      return [await things.count({}), await things.count({}, { search: 'tea' })]
    })
    await written
    await wait(20)
    await app.get('/health/ready').expect(200)
    expect([await things.count({}), await things.get('a'), heard, composed]).toEqual([
      0,
      undefined,
      [],
      false,
    ])
    const outside = things.insert({ id: 'c' })
    looked.give()
    expect(await running).toEqual([2, 1])
    expect(heard).toEqual(['thing.made'])
    await outside
    await eventually(() => Boolean(composed))
    expect(await things.count({})).toBe(3)
  })

  test('a failure undoes all of it, and nothing of it is heard, mailed or cached', async () => {
    const cache = app.caches.create(100_000)
    const read = async () =>
      (cache.get('a') ?? (await cache.load('a', { seconds: 60, tags: [] }, () => things.get('a')))).name
    await things.insert({ id: 'a', name: 'old' })
    let composed = false
    for (let round = 0; round < 2; round++) {
      const failing = transaction(async () => {
        await things.update('a', { name: 'new' })
        await app.events.publish({ name: 'thing.changed', data: {} })
        app.mail.send(async () => void (composed = true))
        throw new Error(await read())
      })
      await expect(failing).rejects.toThrow('new')
      expect(await read()).toBe('old')
    }
    await wait(20)
    expect([heard, composed, await things.count({}, { search: 'new' })]).toEqual([[], false, 0])
  })

  test.each([
    ['call', () => things.insert({ id: 'a' }).catch(ignore('CONFLICT')), 'already taken'],
    [
      'nested transaction',
      () => transaction(() => Promise.reject(new Error('inner'))).catch(() => {}),
      'inner',
    ],
  ])(
    'a failed %s ends it even if that is swallowed, and it is not tried again',
    async (_, swallow, message) => {
      await things.insert({ id: 'a' })
      let runs = 0
      const running = transaction(async () => {
        runs++
        await things.insert({ id: 'b' })
        await swallow()
      })
      await expect(running).rejects.toThrow(message)
      expect([runs, await things.get('b')]).toEqual([1, undefined])
    },
  )

  test.each([0, 1, 2, 3, 5, 8])(
    'a write that is under way when it fails, %i steps later, is undone',
    async (steps) => {
      const others = Array.from({ length: 6 }, () => app.store.collection({ name: `others-${newId()}` }))
      await app.store.indexed()
      async function fail() {
        for (let step = 0; step < steps; step++) await null
        throw new Error('no')
      }
      for (const earlier of [[], others]) {
        const failing = transaction(async () => {
          for (const other of earlier) await other.insert({ id: newId() })
          await Promise.all([things.upsert({ id: 'a' }), fail()])
        })
        await expect(failing).rejects.toThrow('no')
      }
      await wait(50)
      expect(await Promise.all([things, ...others].map((each) => each.count({})))).toEqual(Array(7).fill(0))
    },
  )

  slowTest('after 5 s it is rolled back with a 503, and what it goes on to write is refused', async () => {
    const released = signal()
    let late
    const running = transaction(async () => {
      await things.insert({ id: 'a' })
      late = released.then(() => things.insert({ id: 'b' }))
      await late
    })
    await expect(running).rejects.toMatchObject({ status: 503, message: expect.stringContaining('5 s') })
    released.give()
    await expect(late).rejects.toThrow('has ended')
    await transaction(() => things.insert({ id: 'c' }))
    expect(await things.getMany(['a', 'b', 'c'])).toEqual([{ id: 'c' }])
  })

  test('a task that fails after the commit costs neither the answer nor an event', async () => {
    await transaction(async () => {
      await app.store.afterCommit(() => JSON.parse('{'))
      await app.events.publish({ name: 'thing.made', data: {} })
    })
    expect(heard).toEqual(['thing.made'])
  })

  test('a lock that is free is taken inside one, and one that is held is refused at once', async () => {
    const locked = () => transaction(() => app.locks.run('a', async () => 'ran'))
    expect(await locked()).toBe('ran')
    await app.locks.run('a', () => expect(locked()).rejects.toThrow('Take it around the transaction'))
  })

  test('a collection may be declared inside one, or beside it', async () => {
    const declare = (name) => app.store.collection({ name, indexes: [['kind']] })
    let inside, beside
    const failing = transaction(async () => {
      inside = declare('inside')
      await inside.insert({ id: 'undone' })
      await wait(50)
      throw new Error('no')
    })
    await Promise.all([
      expect(failing).rejects.toThrow('no'),
      wait(10).then(() => (beside = declare('beside')).insert({ id: 'a' })),
    ])
    await inside.insert({ id: 'a' })
    await app.store.indexed()
    expect([await inside.count({ kind: null }), await beside.count({ kind: null })]).toEqual([1, 1])
  })

  test('what it leaves running after a commit is on its own', async () => {
    const { later } = await transaction(async () => ({
      later: wait(200).then(() => things.insert({ id: 'a' })),
    }))
    await later
    expect(await things.count({})).toBe(1)
  })

  test.each([
    [30, 9],
    [100, 100],
  ])('%i buyers of %i items get one order an item, and the rest a clean refusal', async (buyers, left) => {
    const before = (
      await app
        .put('/test-shop')
        .send({ left })
        .then(() => app.get('/test-shop'))
    ).body.orders
    const statuses = (await Promise.all(Array.from({ length: buyers }, () => app.post('/test-shop')))).map(
      ({ status }) => status,
    )
    expect(statuses.sort()).toEqual([...Array(left).fill(201), ...Array(buyers - left).fill(409)])
    const { body } = await app.get('/test-shop')
    expect([body.left, body.orders.length - before.length, heard.length]).toEqual([0, left, left])
  })

  slowTest(
    'after kill -9 among transactions, none is half done and every acknowledged one is there',
    async () => {
      const settings = await emptyDatabase()
      let service = await startInstance(settings)
      await service.put('/test-shop').send({ left: 100_000 })
      for (let round = 0; round < 2; round++) {
        const load = writeLoad(service, { path: '/test-shop' })
        await load.more(40)
        await service.kill('SIGKILL')
        await load.stop()
        service = await startInstance(settings)
        const { left, orders } = (await service.get('/test-shop').expect(200)).body
        expect(left + orders.length).toBe(100_000)
        expect(orders).toEqual(expect.arrayContaining(load.acknowledged))
        // The server ends a dead client's transaction only after a minute, and this test can't wait for that.
        if (settings.MONGODB_URL) break
      }
    },
  )

  test("the driver's own calls join it by its session", async () => {
    const { mongo, mongoSession } = app.store
    if (!mongo) return expect(mongoSession).toBeUndefined()
    const failing = transaction(async () => {
      await mongo.collection('raw').insertOne({}, { session: mongoSession() })
      throw new Error('no')
    })
    await expect(failing).rejects.toThrow('no')
    expect(await mongo.collection('raw').countDocuments()).toBe(0)
  })
})
