import { newId } from '../../src/index.js'
import { currentCall } from '../../src/platform/core/async/call-context.js'
import { createChunkedReads } from '../../src/platform/services/store/scheduling/large-documents.js'
import { onEachDatabase, startApp } from '../support/app.js'

const as = (caller, work, cancellation = new AbortController().signal) =>
  currentCall.run({ caller, startedAt: Date.now(), queuedReads: 0, cancellation }, work)

onEachDatabase((emptyDatabase) => {
  test.each([1, 30])('a page with %i large documents among small ones is whole', async (count) => {
    const { store } = await startApp(await emptyDatabase())
    const things = store.collection({ name: 'things' })
    const docs = Array.from({ length: 40 }, (_, n) => ({
      id: newId(),
      body: '\x1eé😀'.repeat(n < count ? 10_000 : 1),
    }))
    await Promise.all(docs.map(things.insert))
    const read = async () => (await things.page({}, { limit: 40 })).items.reverse()
    // MongoDB's driver reads the first page whole.
    expect([await read(), await read()]).toEqual([docs, docs])
    expect(await store.transaction(read)).toEqual(docs)
    expect(await things.getMany(docs.map(({ id }) => id))).toHaveLength(40)
  })

  test('a page stays full and right if its large documents change while it is read', async () => {
    const { store } = await startApp(await emptyDatabase())
    const things = store.collection({ name: 'things', indexes: [['isShown']] })
    const docs = Array.from({ length: 40 }, () => ({ id: newId(), isShown: true, body: 'x'.repeat(500_000) }))
    await things.insertMany(docs)
    await things.page({}, { limit: 1 })
    const ids = docs.map(({ id }) => id).reverse()

    const [{ items }] = await Promise.all([
      things.page({ isShown: true }, { limit: 30 }),
      things.delete(ids[28]),
      things.update(ids[29], { isShown: false }),
    ])
    const shown = new Set(items.map(({ id }) => id))
    expect([shown.size, items.every(({ isShown }) => isShown)]).toEqual([30, true])
    expect(ids.slice(0, 28).every((id) => shown.has(id))).toBe(true)
  })

  describe("while one caller's large pages wait for their turns", () => {
    async function withBacklog() {
      const { store, caches } = await startApp(await emptyDatabase())
      const things = store.collection({ name: 'things' })
      await things.insertMany(Array.from({ length: 20 }, () => ({ id: newId(), body: 'x'.repeat(300_000) })))
      await things.page({}, { limit: 1 })
      const ended = []
      const pages = Array.from({ length: 10 }, (_, n) =>
        as('a', () => things.page({}, { limit: 10 + n })).then(() => ended.push(n)),
      )
      await Promise.race(pages)
      return { things, caches, ended, end: () => Promise.all(pages) }
    }

    test("another caller's page does not wait with a query that they share", async () => {
      const { things, ended, end } = await withBacklog()
      const page = () => things.page({}, { limit: 3 })
      const first = as('a', page)
      await as('b', page)
      expect(ended.length).toBeLessThan(10)
      await Promise.all([first, end()])
    })

    test('another caller does not wait for a cache entry that is being loaded there', async () => {
      const { things, caches, end } = await withBacklog()
      const cache = caches.create(10_000)
      const load = (read) => () => cache.load('key', { seconds: 9, tags: [] }, read)
      const state = { isOver: false }
      async function manyPages() {
        while (!state.isOver) await Promise.all([3, 4, 5].map((limit) => things.page({}, { limit })))
        return 'by a'
      }
      const first = as('a', load(manyPages))
      expect(
        await as(
          'b',
          load(async () => 'by b'),
        ),
      ).toBe('by b')
      state.isOver = true
      await Promise.all([first, end()])
    })

    test('a slow read among them can be cancelled', async () => {
      const { things, ended, end } = await withBacklog()
      const controller = new AbortController()
      const slow = as('a', () => things.page({}, { limit: 500 }), controller.signal).catch((error) => error)
      while (ended.length < 5) await new Promise((resolve) => setImmediate(resolve))
      controller.abort('Gone')
      expect(await slow).toBe('Gone')
      await end()
    })
  })
})

test('a page whose large documents keep changing is read whole at last, with all that then match', async () => {
  const current = [{ id: 'c' }, { id: 'b' }, { id: 'a' }]
  const { newestBy } = createChunkedReads(
    { lists: [] },
    async () => [],
    () => false,
  )
  const newest = newestBy(async (usesPlaceholders, _, limit) =>
    usesPlaceholders ? [['deleted', 20_000], { id: 'a' }] : current.slice(0, limit),
  )
  expect(await newest([{ conditions: [] }], 21)).toEqual(current)
})
