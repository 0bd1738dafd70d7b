import { newId } from '../../src/index.js'
import { describeWith, moduleOf, startApp } from '../support/app.js'
import { startReplicaSet } from '../support/servers.js'

describeWith('mongod')('on MongoDB', () => {
  let server
  beforeAll(async () => (server = await startReplicaSet()))

  async function start(MONGODB_URL = server.newUrl()) {
    let things
    const spec = { name: 'things', indexes: [['price']], searchable: ['title'] }
    const module = moduleOf(({ store }) => ((things = store.collection(spec)), {}))
    const { store } = await startApp({ MONGODB_URL }, { modules: [module] })
    return { store, things, rows: store.mongo.collection('things'), MONGODB_URL }
  }

  async function expectFound(things) {
    expect((await things.page({ price: 1 }, { limit: 5 })).items).toMatchObject([{ id: 'a' }])
    expect((await things.page({}, { limit: 5, sort: 'price' })).items).toMatchObject([{ id: 'a' }])
    expect(await things.count({ price: 1 })).toBe(1)
    expect(await things.count({}, { search: 'tea' })).toBe(1)
  }

  const OTHER_KINDS = [{ partialFilterExpression: { price: { $gt: 5 } } }, { collation: { locale: 'nb' } }]

  test.each(OTHER_KINDS)('a second index on the same keys, with %j, changes no result', async (options) => {
    const { things, rows, MONGODB_URL } = await start()
    await things.insert({ id: 'a', price: 1, title: 'Tea' })
    await rows.createIndex({ price: 1, _id: 1 }, { name: 'mine', ...options })
    await rows.createIndex({ '_words.w': 1, _id: 1 }, { name: 'my words', ...options })
    await expectFound(things)
    await expectFound((await start(MONGODB_URL)).things)
  })

  test.each(OTHER_KINDS)(
    "an index with %j is not taken for the store's own, though it has its name",
    async (options) => {
      const first = await start()
      await first.things.insert({ id: 'a', price: 1, title: 'Tea' })
      await first.rows.dropIndex('price_1__id_1')
      await first.rows.createIndex({ price: 1, _id: 1 }, options)
      const { things } = await start(first.MONGODB_URL)
      await expectFound(things)
      expect(JSON.stringify(await things.explain({ price: 1 }, { limit: 5 }))).toContain(
        '"indexName":"price_1__id_1.store"',
      )
    },
  )

  test('once large documents have been met, a page of them arrives in small replies', async () => {
    const { store, things } = await start()
    const docs = Array.from({ length: 30 }, () => ({ id: newId(), price: 1, notes: 'x'.repeat(100_000) }))
    await things.insertMany(docs)
    await things.page({}, { limit: 1 })

    await store.mongo.command({ profile: 2 })
    expect((await things.page({}, { limit: 30 })).items).toEqual(docs.toReversed())
    expect((await things.page({}, { limit: 30, sort: 'price' })).items).toEqual(docs)
    const replies = await store.mongo.collection('system.profile').distinct('responseLength')
    expect(Math.max(...replies)).toBeGreaterThan(100_000)
    expect(Math.max(...replies)).toBeLessThan(600_000)
  })

  test('a transaction outlives a dropped index', async () => {
    const { store, things, rows } = await start()
    await things.insert({ id: 'a', price: 1, title: 'Tea' })
    await rows.dropIndexes()
    await store.transaction(() => expectFound(things))
  })

  test.each([
    [2, 9_000_000],
    [99, 130_000],
    [99, 200_000],
  ])('%i inserts of %i bytes at once are all stored, though a later one is refused', async (count, bytes) => {
    const { things } = await start()
    const large = Array.from({ length: count }, () => ({ id: newId(), body: 'x'.repeat(bytes) }))
    const tooDeep = Array.from({ length: 250 }).reduce((inner) => ({ inner }), {})
    const outcomes = await Promise.allSettled([...large, { id: newId(), tooDeep }].map(things.insert))
    expect(outcomes.map(({ status }) => status)).toEqual([...large.map(() => 'fulfilled'), 'rejected'])
    expect(await things.count({})).toBe(count)
  })

  test('a write conflict through store.mongo is retried', async () => {
    const { store, things, rows } = await start()
    await things.insert({ id: 'a', price: 0 })
    const raise = () =>
      rows.updateOne({ _id: 'a' }, { $inc: { price: 1 } }, { session: store.mongoSession() })
    await Promise.all(Array.from({ length: 10 }, () => store.transaction(raise)))
    expect((await things.get('a')).price).toBe(10)
  })

  test("the manual's cure for write skew keeps one owner", async () => {
    const { store, things } = await start()
    await Promise.all([{ id: 'team' }, { id: 'ann', price: 1 }, { id: 'bo', price: 1 }].map(things.insert))
    const leave = (id) =>
      store.transaction(async () => {
        await things.update('team', {}, { increment: 'version' })
        if ((await things.count({ price: 1 })) > 1) await things.delete(id)
      })
    await Promise.all([leave('ann'), leave('bo')])
    expect(await things.count({ price: 1 })).toBe(1)
  })
})
