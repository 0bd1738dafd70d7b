import { createApp, loadConfig, newId, oneOf, range } from '../dist/index.js'
import { DATABASES, main, median, SETTINGS, table, verdict } from './harness.js'

const SPEC = {
  name: 'products',
  indexes: [['price'], ['shopId'], ['code']],
  searchable: ['name', 'code'],
  ignoreCase: ['code'],
}
const RARE = 20

/** Prices are spread evenly from 0 to 1,000, there are 1,000 shops, and 20 products have the rare word. Each code is a
 * word of its own. */
async function filled(settings, count) {
  const app = await createApp(loadConfig({ ...SETTINGS, ...settings, LOG_LEVEL: 'silent' }))
  const { store } = app.services
  const products = store.collection(SPEC)
  await store.indexed()
  for (let first = 0; first < count; first += 5000) {
    const batch = Array.from({ length: 5000 }, (_, at) => {
      const n = first + at
      const name = n % (count / RARE) === 0 ? 'Green saffron' : 'Green tea'
      const code = `${n % 2 ? 'X' : 'x'}${((n * 7919) % 1_000_003).toString(36)}`
      return { id: newId(), name, code, price: ((n * 7919) % 100_000) / 100, shopId: `shop${n % 1000}` }
    })
    await products.insertMany(batch)
  }
  const { nextCursor: deep } = await products.page({ price: range({ lt: 10 }) }, { sort: '-price', limit: 1 })
  return { products, deep, stop: app.stop }
}

const limit = 20
const tenth = () => ({ price: range({ gte: 400, lt: 500 }) })
const shops = Array.from({ length: 500 }, (_, n) => `shop${n}`)
const TARGETS = {
  'Sorted page': ({ products }) => products.page({}, { sort: '-price', limit }),
  'Ranged page': ({ products }) => products.page(tenth(), { sort: 'price', limit }),
  'Ranged page, newest first': ({ products }) => products.page(tenth(), { limit }),
  'Cursor, 99% down a sort': ({ products, deep }) =>
    products.page({}, { sort: '-price', limit, cursor: deep }),
  'Search for a rare word': ({ products }) => products.page({}, { search: 'saffron', limit }),
  'Prefix of a rare word': ({ products }) => products.page({}, { search: 'saff*', limit }),
  'Prefix of a common word': ({ products }) => products.page({}, { search: 'te*', limit }),
  'Case-insensitive sorted page': ({ products }) => products.page({}, { sort: 'code', limit }),
}
const OTHERS = {
  'Search for a common word': ({ products }) => products.page({}, { search: 'tea', limit }),
  'One-letter prefix of every code': ({ products }) => products.page({}, { search: 'x*', limit }),
  'oneOf 500 shops': ({ products }) => products.page({ shopId: oneOf(shops) }, { limit }),
  'Offset 9,000': ({ products }) => products.page({}, { sort: 'price', limit, offset: 9000 }),
  'Count of a tenth': ({ products }) => products.count(tenth()),
  'Count of all': ({ products }) => products.count({}),
}

/** Runs the calls in turns, and returns the median time of each. */
async function mediansOf(calls, rounds) {
  const times = calls.map(() => [])
  for (let round = 0; round < rounds; round++) {
    for (const [at, call] of calls.entries()) {
      const started = performance.now()
      await call()
      times[at].push(performance.now() - started)
    }
  }
  return times.map(median)
}

/** Calls on the store itself. The two sizes take turns. */
async function queries() {
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const sizes = [await filled(await empty(), 10_000), await filled(await empty(), 1_000_000)]
    for (const [name, query] of Object.entries({ ...TARGETS, ...OTHERS })) {
      const [small, large] = await mediansOf(
        sizes.map((size) => () => query(size)),
        name in TARGETS ? 301 : 9,
      )
      const figures = [small, large, large / small].map((figure) => figure.toFixed(2))
      rows.push([database, name, ...figures, name in TARGETS ? verdict(large / small <= 1.5) : ''])
    }
    for (const { stop } of sizes) await stop()
  }
  table(['Database', 'Query', '10,000 rows, ms', '1,000,000 rows, ms', 'Ratio', 'At most 1.5'], rows)
}

await main({ queries })
