import { Readable } from 'node:stream'
import { oneOf, range } from '../../src/index.js'
import { alsoMatching, except } from '../../src/platform/services/store/filters.js'
import { onEachDatabase, useApp } from '../support/app.js'
import { fc } from '../support/property.js'

/** Random writes and queries, on each database and on a plain array, which shares no code with the store. */

const SPEC = {
  indexes: [
    ['kind'],
    ['price'],
    ['name'],
    ['done'],
    ['kind', 'price'],
    ['kind', 'name'],
    ['kind', 'done'],
    ['tags'],
    ['tags', 'price'],
    ['title'],
    ['kind', 'title'],
  ],
  ignoreCase: ['title', 'labels'],
  unique: ['code', ['title', 'slot'], ['kind', 'slot']],
  lists: ['tags', 'labels'],
  searchable: ['name', 'tags'],
}
/** Each text, with its words as a person would list them. */
const TEXTS = {
  'Green tea': 'green tea',
  'THÉ vert': 'the vert',
  'green-thé': 'green the',
  Straße: 'strasse',
  '😀': '',
  '\ufffd tea': 'tea',
  '': '',
  '["a"]': 'a',
}

/** Each text's place in a case-insensitive order, and what it is equal to. */
const CASELESS = {
  'Green tea': ['green tea', 1],
  'GREEN TEA': ['green tea', 1],
  'THÉ vert': ['the vert', 2],
  'the\u0301 VERT': ['the vert', 2],
  'The vert': ['the vert', 0],
  'green-thé': ['green-the', 3],
  Straße: ['strasse', 4],
  tea: ['tea', 5],
  TEA: ['tea', 5],
  red: ['red', 6],
}
const MANY_WORDS = [...'abcdefghijklmnopqrst'].map((letter) => `te${letter}${letter}`).join(' ')
TEXTS[MANY_WORDS] = MANY_WORDS

const from = fc.constantFrom
const maybe = (...values) => from(...values, null, undefined)
const VALUES = {
  kind: ['a', 'b', 'c'],
  price: [-1, 0, 1, 0.1 + 0.2, 0.3, 2.5, 1e21, 5e-324, 2 ** 53 + 2],
  name: Object.keys(TEXTS),
  title: Object.keys(CASELESS),
  labels: ['tea', 'TEA', 'red'],
  dueAt: [
    '2027-03-31T23:59:59.999Z',
    '2027-03-31T23:00:00-05:00',
    '2027-04-01',
    '2026-04-01T00:00:00Z',
    'soon',
  ],
  done: [true, false],
  tags: ['tea', 'red', 'x'],
  code: ['A', 'B', 'C', 'D'],
  slot: [1, 2, 3],
  id: [...'abcdefghijkl'],
}
const id = from(...VALUES.id)
const fields = fc.record({
  ...Object.fromEntries(
    ['kind', 'price', 'name', 'done', 'title', 'dueAt'].map((key) => [key, maybe(...VALUES[key])]),
  ),
  code: fc.oneof(maybe(), maybe(...VALUES.code)),
  slot: fc.oneof(maybe(), maybe(...VALUES.slot)),
  labels: fc.option(fc.array(from(...VALUES.labels), { maxLength: 3 }), { nil: undefined }),
  tags: fc.option(fc.array(from(...VALUES.tags), { maxLength: 3 }), { nil: undefined }),
})

const equalOf = (key) =>
  fc.oneof(
    from(...VALUES[key], null),
    fc.subarray([...VALUES[key], null]).map((values) => ({ values })),
  )
const rangeOf = (key) =>
  fc
    .record(
      {
        gt: from(...VALUES[key]),
        gte: from(...VALUES[key]),
        lt: from(...VALUES[key]),
        lte: from(...VALUES[key]),
      },
      { requiredKeys: [] },
    )
    .filter((bounds) => Object.keys(bounds).length > 0 && Object.keys(bounds).length < 3)
    .map((bounds) => ({ bounds }))
const testOf = (key) => (key === 'done' ? equalOf(key) : fc.oneof(equalOf(key), rangeOf(key)))
const filterOf = (required, optional = {}) =>
  fc.record({ ...required, ...optional }, { requiredKeys: Object.keys(required) })
const sorted = (key) => from(key, `-${key}`)

/** Only queries that the indexes serve. */
const query = fc.oneof(
  ...['price', 'name', 'done', 'title'].flatMap((key) => [
    fc.record({ where: filterOf({}, { [key]: testOf(key) }), sort: sorted(key) }),
    fc.record({
      where: filterOf({ kind: equalOf('kind') }, { [key]: testOf(key), slot: testOf('slot') }),
      sort: sorted(key),
    }),
    fc.record({
      where: filterOf({ [key]: testOf(key) }, { kind: equalOf('kind') }),
      sort: from(undefined, 'id'),
    }),
  ]),
  fc.record({
    where: filterOf({ tags: equalOf('tags') }, { price: testOf('price'), labels: equalOf('labels') }),
    sort: from(undefined, 'price', '-price'),
  }),
  fc.record({ where: filterOf({ code: equalOf('code') }), sort: from(undefined, '-price') }),
  fc.record({ where: filterOf({}, { id: testOf('id') }), sort: from(undefined, 'id') }),
)
/** It needs no index, and may test a field that the query does. */
const anyFilter = fc
  .subarray(['id', 'kind', 'price', 'title', 'done', 'tags', 'labels'], { maxLength: 2 })
  .chain((keys) =>
    filterOf(
      Object.fromEntries(keys.map((key) => [key, (SPEC.lists.includes(key) ? equalOf : testOf)(key)])),
    ),
  )
const options = fc.record({
  also: fc.oneof({ weight: 4, arbitrary: from(undefined) }, anyFilter),
  without: fc.oneof({ weight: 2, arbitrary: from([]) }, fc.array(anyFilter, { maxLength: 2 })),
  search: fc.oneof(
    from(undefined),
    from('TEA', 'thé green', 'STRASSE', '?!', 'none', 'TE*', 'th* gr*', 'green t*', 'straß*', 'z*'),
  ),
  grouping: fc.oneof(
    fc.record({ groupBy: from(undefined, 'kind', 'price', 'done', 'title', 'tags', 'labels') }),
    fc.record({ groupBy: from('dueAt'), interval: from('day', 'month', 'year') }),
  ),
  limit: from(1, 2, 5),
  offset: from(0, 0, 1),
})
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ do: from('insert', 'insert', 'upsert'), id, fields }) },
  {
    weight: 2,
    arbitrary: fc.record({
      do: from('update'),
      id,
      fields,
      by: from(undefined, -2, 0.5),
      where: filterOf({}, { price: testOf('price'), tags: equalOf('tags') }),
    }),
  },
  { weight: 1, arbitrary: fc.record({ do: from('delete', 'delete', 'deleteMany'), id, query }) },
  { weight: 6, arbitrary: fc.record({ do: from('read'), query, options }) },
)

const order = (a = null, b = null) => {
  if (a === null || b === null) return (b === null) - (a === null)
  return typeof a === 'string' ? Buffer.compare(Buffer.from(a), Buffer.from(b)) : a - b
}
const ignoresCase = (key) => SPEC.ignoreCase.includes(key)
/** What a value is sorted by, and what it is compared by for equality. */
const sortedAs = (key, value) => (ignoresCase(key) && value != null ? CASELESS[value][0] : value)
const equalAs = (key, value = null) =>
  ignoresCase(key) && value !== null ? CASELESS[value].join('\0') : value

function passes(key, value = null, test) {
  if (Array.isArray(value)) return value.some((item) => passes(key, item, test))
  if (!test?.bounds)
    return (test?.values ?? [test]).some((each) => equalAs(key, each) === equalAs(key, value))
  const holds = { gt: (n) => n > 0, gte: (n) => n >= 0, lt: (n) => n < 0, lte: (n) => n <= 0 }
  return (
    value !== null &&
    Object.entries(test.bounds).every(([op, bound]) =>
      holds[op](order(sortedAs(key, value), sortedAs(key, bound))),
    )
  )
}
const meets = (doc, where) => Object.entries(where).every(([key, test]) => passes(key, doc[key], test))
const SEARCHES = {
  TEA: ['tea'],
  'thé green': ['the', 'green'],
  STRASSE: ['strasse'],
  none: ['none'],
  'TE*': ['te*'],
  'th* gr*': ['th*', 'gr*'],
  'green t*': ['green', 't*'],
  'straß*': ['strass*'],
  'z*': ['z*'],
}
const holdsWords = ({ name, tags = [] }, search) =>
  (SEARCHES[search] ?? []).every((word) =>
    [...(TEXTS[name] ?? '').split(' '), ...tags].some((own) =>
      word.endsWith('*') ? own.startsWith(word.slice(0, -1)) : own === word,
    ),
  )
const collides = (a, b) =>
  a.id !== b.id &&
  [['code'], ['kind', 'slot'], ['title', 'slot']].some((keys) =>
    keys.every((key) => a[key] != null && equalAs(key, a[key]) === equalAs(key, b[key])),
  )

function totalsOf(docs, { groupBy, interval }) {
  const dateOf = (value) =>
    Date.parse(value)
      ? new Date(value).toISOString().slice(0, { day: 10, month: 7, year: 4 }[interval])
      : null
  const groups = new Map(groupBy ? [] : [[null, []]])
  for (const doc of docs) {
    const values = SPEC.lists.includes(groupBy)
      ? (doc[groupBy] ?? [])
      : [interval ? dateOf(doc[groupBy]) : (doc[groupBy] ?? null)]
    for (const value of values) {
      const group = groups.get(equalAs(groupBy, value)) ?? []
      if (group.at(-1)?.doc !== doc) groups.set(equalAs(groupBy, value), [...group, { doc, value }])
    }
  }
  return [...groups]
    .sort(([a], [b]) => order(a, b))
    .map(([, group]) => {
      const sorted = (valueOf) =>
        group
          .map(valueOf)
          .filter((value) => value != null)
          .sort(order)
      return {
        key: sorted(({ value }) => value)[0] ?? null,
        count: group.length,
        sum: { slot: sorted(({ doc }) => doc.slot).reduce((sum, slot) => sum + slot, 0) },
        min: { price: sorted(({ doc }) => doc.price)[0] ?? null },
        max: { dueAt: sorted(({ doc }) => doc.dueAt).at(-1) ?? null },
      }
    })
}

const toFilter = (where) =>
  Object.fromEntries(
    Object.entries(where).map(([key, test]) => [
      key,
      test?.values ? oneOf(test.values) : test?.bounds ? range(test.bounds) : test,
    ]),
  )
const defined = (doc) => JSON.parse(JSON.stringify(doc))

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)

  test('the store and a plain array agree', async () => {
    const things = app.store.collection({ name: 'things', ...SPEC })
    await app.store.indexed()
    let rowsRead = 0

    async function play(steps) {
      await things.deleteMany({})
      let docs = []
      async function expectWrite(writing, doc, isRefused = false) {
        const conflicts = isRefused || docs.some((other) => collides(doc, other))
        expect(
          await writing.then(
            () => 'written',
            ({ code, stack }) => code ?? stack,
          ),
        ).toBe(conflicts ? 'CONFLICT' : 'written')
        if (!conflicts) docs = [...docs.filter((other) => other.id !== doc.id), doc]
      }

      for (const { do: action, id, fields, by, where, query, options } of steps) {
        const stored = docs.find((doc) => doc.id === id)
        if (action === 'insert' || action === 'upsert') {
          await expectWrite(
            things[action]({ id, ...fields }),
            defined({ id, ...fields }),
            action === 'insert' && Boolean(stored),
          )
        } else if (action === 'update') {
          const writing = things.update(id, fields, { where: toFilter(where), increment: { price: by } })
          if (!stored || !meets(stored, where)) expect(await writing).toBeUndefined()
          else
            await expectWrite(writing, {
              ...stored,
              ...defined(fields),
              ...(by && { price: (stored.price ?? 0) + by }),
            })
        } else if (action === 'delete') {
          expect(await things.delete(id)).toEqual(stored)
          docs = docs.filter((doc) => doc !== stored)
        } else if (action === 'deleteMany') {
          const kept = docs.filter((doc) => !meets(doc, query.where))
          expect(await things.deleteMany(toFilter(query.where))).toBe(docs.length - kept.length)
          docs = kept
        } else {
          await expectReads(docs, query, options)
        }
      }
    }

    async function expectReads(docs, { where, sort }, { also, without, search, limit, offset, grouping }) {
      const [filter, key, sign] = [
        except(also ? alsoMatching(toFilter(where), toFilter(also)) : toFilter(where), without.map(toFilter)),
        sort?.replace('-', '') ?? 'id',
        sort && sort[0] !== '-' ? 1 : -1,
      ]
      const matching = docs.filter(
        (doc) => meets(doc, where) && meets(doc, also ?? {}) && !without.some((other) => meets(doc, other)),
      )
      const expected = matching
        .filter((doc) => holdsWords(doc, search))
        .sort((a, b) => sign * (order(equalAs(key, a[key]), equalAs(key, b[key])) || order(a.id, b.id)))

      let page = await things.page(filter, { sort, search, limit, offset })
      const paged = [...page.items]
      while (page.nextCursor) {
        expect(page.items).toHaveLength(limit)
        page = await things.page(filter, { sort, search, limit, cursor: page.nextCursor })
        paged.push(...page.items)
      }
      expect(paged).toEqual(expected.slice(offset))
      expect((await Readable.from(things.stream(filter, { sort, search })).toArray()).flat()).toEqual(
        expected,
      )
      expect(await things.count(filter, { search })).toBe(expected.length)
      expect(await things.findOne(filter)).toEqual(matching.sort((a, b) => order(b.id, a.id))[0])
      expect(
        await things.aggregate(filter, {
          search,
          ...grouping,
          sum: ['slot'],
          min: ['price'],
          max: ['dueAt'],
        }),
      ).toEqual(totalsOf(expected, grouping))
      rowsRead += paged.length
    }

    await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 60, maxLength: 60 }), play), {
      numRuns: Number(process.env.RUNS ?? 25),
      endOnFailure: true,
    })
    expect(rowsRead).toBeGreaterThan(200)
  })
})
