import pMap from 'p-map'
import { newId, oneOf, range } from '../../src/index.js'
import { wordsOf } from '../../src/platform/services/store/text/search-words.js'
import { onEachDatabase, slowTest, useApp } from '../support/app.js'
import { expectIndexed } from '../support/plans.js'
import { anyText, fc } from '../support/property.js'
import { projectWith, typeErrorsIn } from '../support/scratch.js'

test('words have no case, accents or punctuation, in any script', () => {
  expect(wordsOf("Crème-BRÛLÉE, l'ÉTÉ ﬁ２ Straße STRAẞE ΟΔΟΣ οδος İ 茶")).toEqual([
    'creme',
    'brulee',
    'l',
    'ete',
    'fi2',
    'strasse',
    'οδοσ',
    'i',
    '茶',
  ])
  fc.assert(
    fc.property(
      anyText,
      (text) => void expect(wordsOf(text.normalize('NFD'))).toEqual(wordsOf(text.normalize('NFC'))),
    ),
  )
})

slowTest('the compiler catches a wrong field or value', async () => {
  const right = [
    "page({ price: range({ gte: 5 }), tags: oneOf(['a']), note: null }, { limit: 1, sort: '-price' })",
    "count({ size: oneOf(['s', 'm']), note: range({ lt: 'b' }) })",
    "update('a', {}, { increment: { price: -2 } })",
  ]
  const wrong = [
    'count({ cost: 1 })',
    "count({ price: '1' })",
    "count({ price: range({ gte: 'a' }) })",
    'count({ price: { gte: 1 } })',
    "count({ size: oneOf(['xl']) })",
    "count({ tags: range({ gt: 'a' }) })",
    "page({}, { limit: 1, sort: 'cost' })",
    "update('a', {}, { increment: { note: 1 } })",
  ]
  const lines = [
    "import { oneOf, range, type Collection } from './platform/index.js'",
    "declare const things: Collection<{ id: string; price: number; size: 's' | 'm'; tags: string[]; note?: string | null }>",
    ...right.map((call) => `void things.${call}`),
    ...wrong.map((call) => `// @ts-expect-error\nvoid things.${call}`),
  ]
  expect(await typeErrorsIn(projectWith({ 'src/typed.ts': lines.join('\n') }), ['src/typed.ts'])).toEqual([])
})

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)
  const docs = Array.from({ length: 1500 }, (_, n) => ({
    id: newId(),
    shopId: `s${n % 300}`,
    name: `Item ${n} ${n % 2 ? 'odd' : 'even'}`,
    price: n % 7 ? n % 100 : null,
    age: n,
    tags: [`t${n % 3}`],
  }))
  const newest = (test) => docs.filter(test).reverse()
  let things
  beforeAll(async () => {
    things = app.store.collection({
      name: 'things',
      indexes: [['price'], ['age'], ['shopId'], ['shopId', 'price'], ['tags', 'price']],
      unique: [['shopId', 'name']],
      lists: ['tags'],
      searchable: ['name'],
    })
    await app.store.indexed()
    await pMap(docs, (doc) => things.insert(doc), { concurrency: 50 })
  })
  const found = async (where, options = {}) => (await things.page(where, { limit: 20, ...options })).items

  test.each(['price', '-price'])(
    'a page by %s, first or later, is read from an index in its order',
    async (sort) => {
      for (const where of [{}, { price: range({ gte: 5, lt: 20 }) }, { shopId: 's1' }, { tags: 't1' }])
        await expectIndexed(things, where, { sort })
    },
  )

  test('a search is read from the index of its rarest word', async () => {
    await expectIndexed(things, {}, { search: 'item 77 odd' })
    expect(await found({}, { search: 'item 77 odd' })).toEqual([docs[77]])
  })

  test('a common word is searched within a narrow filter, a wide one or a sort', async () => {
    expect(await found({ shopId: 's1' }, { search: 'item odd' })).toEqual(
      newest(({ shopId }) => shopId === 's1'),
    )
    expect(await found({ age: range({ gte: 0 }) }, { search: 'even item' })).toEqual(
      newest(({ age }) => age % 2 === 0).slice(0, 20),
    )
    expect((await found({}, { search: 'odd', sort: 'age', limit: 2 })).map(({ age }) => age)).toEqual([1, 3])
    expect(await things.count({}, { search: 'ITEM odd' })).toBe(750)
  })

  test('any text is a valid search', async () => {
    await fc.assert(
      fc.asyncProperty(anyText, async (search) => void (await found({}, { search }))),
      { numRuns: 50 },
    )
    expect(await found({}, { search: docs.map(({ age }) => age).join(' ') })).toEqual([])
    expect(await things.count({}, { search: ' "*- ' })).toBe(1500)
  })

  test('an unsorted range is newest first, whether it is wide, narrow or old', async () => {
    for (const [gte, lt] of [
      [0, 1500],
      [700, 705],
      [0, 600],
    ]) {
      expect(await found({ age: range({ gte, lt }) })).toEqual(
        newest(({ age }) => age >= gte && age < lt).slice(0, 20),
      )
    }
  })

  test('oneOf takes 5,000 values and no more', async () => {
    const shops = Array.from({ length: 5001 }, (_, n) => `s${n + 10}`)
    const where = { shopId: oneOf(shops.slice(0, 5000)) }
    expect(await found(where, { offset: 280 })).toEqual(newest(({ age }) => age % 300 >= 10).slice(280, 300))
    expect((await found(where, { sort: '-price', limit: 1 }))[0]).toEqual(docs[1499])
    await expect(found({ shopId: oneOf(shops) })).rejects.toThrow('over 5000 values')
  })

  test('a query that no index serves is refused, with the index to declare', async () => {
    await expect(found({ colour: 'red', tags: 'a' })).rejects.toThrow("add ['tags', 'colour'] to its indexes")
    await expect(found({ shopId: 's1' }, { sort: 'age' })).rejects.toThrow(
      "No index of things serves shopId sorted by age: add ['shopId', 'age']",
    )
    await expect(things.count({ weight: range({ gt: 1 }) })).rejects.toThrow("add ['weight']")
    await expect(app.store.collection({ name: 'plain' }).count({}, { search: 'a' })).rejects.toThrow(
      'searchable',
    )
  })

  test('an operator cannot come from JSON', async () => {
    for (const price of [
      { gte: 1 },
      { bounds: { gte: 1 } },
      [1],
      JSON.parse(JSON.stringify(range({ gte: 1 }))),
      oneOf([{ $ne: 1 }]),
    ]) {
      await expect(found({ price })).rejects.toThrow('not a plain value')
    }
    for (const bounds of [{ $ne: 1 }, { gt: { $gt: 1 } }, { gt: 1, lt: 'a' }])
      await expect(found({ price: range(bounds) })).rejects.toThrow('The range on price')
  })

  test('a cursor of another sort, and an offset past 10,000, are a 422', async () => {
    const cursorOf = async (sort?) => (await things.page({}, { limit: 1, sort })).nextCursor
    const [plain, byPrice] = [await cursorOf(), await cursorOf('price')]
    const forged = `~${Buffer.from('["price",{"$ne":1},"a"]').toString('base64url')}`
    for (const options of [
      { sort: 'price', cursor: plain },
      { cursor: byPrice },
      { sort: '-price', cursor: byPrice },
      { sort: 'price', cursor: forged },
      { cursor: '~' },
      { offset: 10_001 },
      { offset: -1 },
    ]) {
      await expect(found({}, options)).rejects.toMatchObject({ status: 422 })
    }
    expect(await found({}, { offset: 10_000 })).toEqual([])
  })

  test('fields that are unique together are named in the conflict', async () => {
    await expect(things.insert({ ...docs[0], id: 'new' })).rejects.toMatchObject({
      message: 'That name is already taken for this shopId',
      errors: [{ field: 'name' }],
    })
  })

  test('findOne and deleteMany refuse undefined, and deleteMany works through any number', async () => {
    for (const where of [{ shopId: undefined }, [{ age: range({ lt: undefined }) }]]) {
      for (const call of [things.findOne, things.deleteMany])
        await expect(call(where)).rejects.toThrow('is undefined')
    }
    expect(await things.deleteMany({ age: range({ gte: 100 }) })).toBe(1400)
    expect([await things.count({}), await things.count({}, { search: 'item' })]).toEqual([100, 100])
  })
})
