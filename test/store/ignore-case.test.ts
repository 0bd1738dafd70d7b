import { oneOf, range } from '../../src/index.js'
import { collationKey } from '../../src/platform/services/store/text/ignore-case.js'
import { onEachDatabase } from '../support/app.js'
import { fc, wellFormedText } from '../support/property.js'
import { indexesOf, startWith } from '../support/store.js'

const PLAIN = { unique: ['code', ['shop', 'name']], indexes: [['name'], ['tags']], lists: ['tags'] }
const CASELESS = { ...PLAIN, ignoreCase: ['code', 'name', 'tags'] }
const DOCS = [
  { id: 'a', code: 'café-1', name: 'Zucchini', shop: 's', tags: ['Green'] },
  { id: 'b', code: 'cafe-1', name: 'apple', shop: 's', tags: ['green', 'RED'] },
  { id: 'c', code: null, name: 'Éclair' },
]
const namesOf = async (things, where = {}) =>
  (await things.page(where, { sort: 'name', limit: 9 })).items.map(({ name }) => name)

test('a collation key is the same for every case and Unicode form', () => {
  fc.assert(
    fc.property(wellFormedText, fc.constantFrom('NFC', 'NFD', 'NFKC', 'NFKD'), (text, form) => {
      expect(collationKey(text.normalize(form))).toBe(collationKey(text))
      expect(collationKey(text.toLowerCase())).toBe(collationKey(text))
    }),
  )
  const isSame = ([a, b]) => collationKey(a) === collationKey(b)
  const long = 'é'.repeat(5000)
  expect(
    [
      ['Straße', 'STRASSE'],
      ['ΟΔΟΣ', 'οδος'],
      [`${long}a`, `${long}A`],
    ].map(isSame),
  ).not.toContain(false)
  expect(
    [
      ['resume', 'résumé'],
      ['ılık', 'ilik'],
      ['søn', 'son'],
      [`${long}a`, `${long}b`],
    ].map(isSame),
  ).not.toContain(true)
})

onEachDatabase((emptyDatabase) => {
  async function filled(spec, docs = DOCS) {
    const settings = await emptyDatabase()
    const app = await startWith(settings, { things: spec })
    for (const doc of docs) await app.things.insert(doc)
    return { settings, app, things: app.things }
  }

  test('filters, sorting and unique rules ignore case, and values come back as they were given', async () => {
    const { things } = await filled(CASELESS)
    expect(await namesOf(things)).toEqual(['apple', 'Éclair', 'Zucchini'])
    expect(await namesOf(things, { name: range({ gt: 'APPLE', lte: 'eclair' }) })).toEqual(['Éclair'])
    expect(await things.findOne({ code: 'CAFE\u0301-1' })).toStrictEqual(DOCS[0])
    expect(await things.count({ tags: oneOf(['GREEN', 'red']) })).toBe(2)
    expect(await things.update('c', { name: 'Bun' }, { where: { name: 'éCLAIR' } })).toStrictEqual({
      before: DOCS[2],
      after: { ...DOCS[2], name: 'Bun' },
    })

    await expect(things.insert({ id: 'd', code: 'Cafe\u0301-1' })).rejects.toMatchObject({
      errors: [{ field: 'code', message: 'code is already taken' }],
    })
    await expect(things.update('b', { name: 'zucchini' })).rejects.toThrow(
      'That name is already taken for this shop',
    )
    await expect(things.page({ shop: 's' }, { sort: 'code', limit: 1 })).rejects.toThrow(
      "add ['shop', 'code'] to",
    )
  })

  test('turning it on applies to existing data, and turning it off leaves no trace', async () => {
    const { settings, app } = await filled(PLAIN)
    const indexes = await indexesOf(app, 'things')
    const [{ things }] = await Promise.all([1, 2].map(() => startWith(settings, { things: CASELESS })))
    expect(await namesOf(things)).toEqual(['apple', 'Éclair', 'Zucchini'])
    await expect(things.insert({ id: 'd', code: 'CAFE-1' })).rejects.toMatchObject({ code: 'CONFLICT' })

    const plain = await startWith(settings, { things: PLAIN })
    expect(await namesOf(plain.things)).toEqual(['Zucchini', 'apple', 'Éclair'])
    expect([await indexesOf(plain, 'things'), await plain.things.get('a')]).toStrictEqual([indexes, DOCS[0]])
    await plain.things.update('a', { name: 'Aardvark' })
    expect(await namesOf((await startWith(settings, { things: CASELESS })).things)).toEqual([
      'Aardvark',
      'apple',
      'Éclair',
    ])
  })

  test('data that would break a unique rule stops the startup, which names it and changes nothing', async () => {
    const { settings, app } = await filled(PLAIN, [
      ...DOCS,
      { id: 'd', code: 'CAFE\u0301-1' },
      { id: 'e', code: 'q' },
      { id: 'f', code: 'Q' },
    ])
    const state = async () => [
      await indexesOf(app, 'things'),
      await app.store.mongo?.collection('things').find().toArray(),
    ]
    const before = await state()
    await expect(startWith(settings, { things: CASELESS })).rejects.toThrow(
      "things can't be made unique by code: the documents a and d have the same value, ignoring case; so do e and f.",
    )
    expect(await state()).toEqual(before)
  })

  test('a migration keeps it up to date without declaring it', async () => {
    const { settings } = await filled(CASELESS)
    async function up(store) {
      const things = store.collection({ name: 'things' })
      await things.upsert({ ...(await things.get('a')), name: 'Banana' })
      await things.update('b', { name: 'YAM' })
    }
    const { things } = await startWith(settings, { things: CASELESS }, [{ name: 'rename', up }])
    expect(await namesOf(things)).toEqual(['Banana', 'Éclair', 'YAM'])
  })
})
