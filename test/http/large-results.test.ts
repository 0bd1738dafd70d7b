import { setImmediate } from 'node:timers/promises'
import { newId } from '../../src/index.js'
import { asJson, jsonChunks } from '../../src/platform/core/text/json.js'
import { onEachDatabase, oneRoute, startApp } from '../support/app.js'
import { fc } from '../support/property.js'

test('a large value in chunks is the same JSON as the whole', () => {
  const leaf = fc.constantFrom('x'.repeat(140_000), undefined, null, NaN, 1, '"', new Date(0), () => {})
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(fc.string(), tie('value'), { maxKeys: 3 }),
    ),
  }))
  fc.assert(
    fc.property(value, (each) => {
      const whole = JSON.stringify(each) ?? 'null'
      expect([...jsonChunks(each)].join('') === whole).toBe(true)
      expect(JSON.stringify(asJson(each)) === whole).toBe(true)
    }),
  )
})

test.each([
  ['json', (text) => JSON.parse(text).items.length],
  ['xml', (text) => text.split(`<body>${'\ufffd'.repeat(100_000)}</body>`).length - 1],
  ['text', (text) => text.split(`body: ${'\ufffd'.repeat(100_000)}\n`).length - 1],
])('the event loop is not blocked while a large result is rendered as %s', async (format, countItems) => {
  let ticks = 0
  async function countTicks({ res }) {
    for (; !res.headersSent; ticks++) await setImmediate()
  }
  const items = Array.from({ length: 40 }, () => ({ body: '\x01'.repeat(100_000) }))
  const app = await startApp(
    {},
    { modules: [oneRoute({ handle: ({ ctx }) => (countTicks(ctx), { items }) })] },
  )
  const response = await fetch(`${app.url}/a?format=${format}`, {
    headers: { 'Accept-Encoding': 'identity' },
  })
  expect(countItems(await response.text())).toBe(40)
  expect(ticks).toBeGreaterThan(2)

  const headers = { 'If-None-Match': response.headers.get('ETag') }
  expect((await fetch(`${app.url}/a?format=${format}`, { headers })).status).toBe(304)
})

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
})
