import { anyText, fc } from '../../../../test/support/property.js'
import {
  add,
  api,
  exported,
  fileOf,
  imported,
  listed,
  placesOf,
  rowsOf,
  startShop,
  throughExcel,
} from './support.js'

let app
beforeAll(async () => (app = await startShop()))
afterEach(() => (app.state.hidesTags = false))

const valuesOf = (record) =>
  without([record], 'id', 'version', 'createdAt', 'updatedAt', 'number', 'initial')[0]
const without = (rows, ...names) =>
  rows.map((row) => Object.fromEntries(Object.entries(row).filter(([name]) => !names.includes(name))))

test("it has the list's filters, search and sort, on every page", async () => {
  const user = await app.register()
  const buyers = app.state.buyers.for(user.user.id)
  await Promise.all(
    Array.from({ length: 120 }, (_, n) => buyers.create({ name: n ? 'Acme' : 'Other', credit: n * 100 })),
  )
  await add(await app.register(), 'buyers', { name: 'Acme', credit: 500 })
  const credits = async (path) =>
    rowsOf(await exported(user, 'en', path)).map((row) => Number(row['Credit limit']))
  expect(await credits(api('buyers', '/export?q=acme&sort=credit'))).toEqual([...Array(120).keys()].slice(1))
  expect(await credits(api('buyers', '/export?credit[lte]=200&sort=-credit'))).toEqual([2, 1, 0])
  const link = '/sample-buyers/export?q=acm&credit%5Blte%5D=2.00'
  expect((await user.get(link.replace('/export', ''))).text).toContain(link.replace('&', '&amp;'))
  expect(await credits(link)).toEqual([2, 1])
  await user.get(api('buyers', '/export?city=Oslo')).expect(422)
  await app.get(api('buyers', '/export')).expect(401)
})

test("it is in the reader's locale, and Excel can neither run nor shorten a cell", async () => {
  const user = await app.register()
  const fields = {
    name: '=1+1',
    city: '01067',
    credit: -123450,
    weight: 1 / 3,
    since: '2027-03-10',
    notes: ' @x',
    words: ['-a', 'b'],
  }
  await add(user, 'buyers', fields)
  const { text, headers } = await user.get(api('buyers', '/export')).set('Accept-Language', 'de-DE')
  expect(headers['content-disposition']).toBe('attachment; filename="sample-buyers.csv"')
  expect(text).toMatch(/^\ufeffid;Name;/)
  expect(rowsOf(text, ';')).toMatchObject([
    {
      Name: "'=1+1",
      City: "'01067",
      'Credit limit': '-1234,50',
      Weight: "'0,3333333333333333",
      Since: '2027-03-10',
      Notes: "' @x",
      Words: "'-a, b",
    },
  ])
})

test('references are readable, and lead back to the same records', async () => {
  const user = await app.register()
  const [north, twin] = [
    await add(user, 'groups', { name: 'North' }),
    await add(user, 'groups', { name: 'Twin' }),
  ]
  await add(user, 'groups', { name: 'TWIN' })
  const tagIds = [(await add(user, 'tags', { name: 'a, b' })).id, (await add(user, 'tags', { name: 'c' })).id]
  await add(user, 'buyers', { name: 'A', groupId: north.id, tagIds })
  await add(user, 'buyers', { name: 'B', groupId: twin.id })
  const rows = rowsOf(await exported(user)).reverse()
  expect(rows).toMatchObject([{ Group: 'North', Tags: '["a, b","c"]' }, { Group: `Twin [${twin.id}]` }])
  await imported(user, fileOf(without(rows, 'id')))
  expect((await listed(user)).slice(2)).toMatchObject([{ groupId: north.id, tagIds }, { groupId: twin.id }])
  const renamed = fileOf([{ ...rows[1], Group: `North [${twin.id}]` }])
  expect((await imported(user, renamed)).errors).toMatchObject([{ column: 'Group' }])

  app.state.hidesTags = true
  const hidden = rowsOf(await exported(user)).at(-1)
  expect(hidden.Tags).toBe(tagIds.join(', '))
  expect(await imported(user, fileOf([{ ...hidden, Name: 'Edited' }]))).toMatchObject({ updated: 1 })
  expect((await listed(user))[0]).toMatchObject({ name: 'Edited', tagIds })
})

test('a name is found among more records than one page has', async () => {
  const user = await app.register()
  for (const plural of ['groups', 'tags']) {
    const create = Array.from({ length: 60 }, (_, n) => ({ name: `Other ${n}` }))
    await add(user, plural, { name: 'Oldest' })
    for (let n = 0; n < 2; n++) await user.post(api(plural, '/bulk')).send({ create }).expect(200)
  }
  expect(await imported(user, 'name,group,tags\nA,oldest,OLDEST')).toMatchObject({ created: 1 })
  expect((await imported(user, 'name,group,tags\nA,Other 1,Other 1')).errors).toHaveLength(2)
})

test("an unedited row keeps someone else's change, and an edited one does not overwrite it", async () => {
  const user = await app.register()
  const { id } = await add(user, 'buyers', { name: 'A', city: 'Bonn', since: '2027-02-01', credit: 1990 })
  const file = throughExcel(await exported(user, 'de'))
  await user
    .patch(api('buyers', `/${id}`))
    .send({ city: 'Oslo', since: '2028-01-01' })
    .expect(200)
  expect(await imported(user, file)).toMatchObject({ state: 'succeeded', updated: 0, unchanged: 1 })
  const edited = file.replace(';A;', ';B;')
  expect(placesOf(await imported(user, edited))).toEqual([
    expect.stringContaining('2 version: This record has changed'),
  ])
  expect(await listed(user)).toMatchObject([{ name: 'A', city: 'Oslo', version: 2 }])
  expect(await imported(user, edited.replace(/v1-\w+/, ''))).toMatchObject({ updated: 1 })
})

test('an edit changes only its own field, whatever a spreadsheet has lost of the others', async () => {
  const user = await app.register()
  const before = await add(user, 'buyers', {
    name: 'A',
    city: '東京',
    seenAt: '2027-03-10T09:30:15.123Z',
    notes: 'x'.repeat(40_000),
  })
  const file = throughExcel(await exported(user, 'de'))
    .replace(';A;', ';B;')
    .replace('東京', '??')
    .replace(before.seenAt, '10.03.2027 09:30')
  expect(await imported(user, file)).toMatchObject({ updated: 1 })
  expect((await listed(user)).map(valuesOf)).toEqual([{ ...valuesOf(before), name: 'B' }])
})

const risky = fc.constantFrom(
  '007',
  "'007",
  "''=1",
  " '-1",
  '1-2',
  '1e5',
  'TRUE',
  '12345678901234567890',
  '+49 30',
  '[a]',
  'a;b',
)
const texts = fc.oneof(risky, anyText).filter((text) => /[^\s\p{Cf}]/u.test(text))
const orNull = (values) => fc.option(values, { freq: 4 })
const times = fc
  .date({ min: new Date('1900-01-01'), max: new Date('2200-01-01'), noInvalidDate: true })
  .map((date) => date.toISOString())
const buyersOf = (text) =>
  fc.record({
    name: text,
    city: orNull(text),
    credit: orNull(fc.oneof(fc.integer(), fc.maxSafeInteger())),
    weight: orNull(fc.double({ min: -1e15, max: 1e15, noNaN: true }).map((value) => value + 0)),
    visits: orNull(fc.integer()),
    active: fc.boolean(),
    since: orNull(times.map((time) => time.slice(0, 10))),
    seenAt: orNull(times),
    level: fc.constantFrom('basic', 'closed'),
    notes: orNull(text),
    words: fc.array(text, { maxLength: 3 }),
    lines: fc.array(fc.record({ text, price: orNull(fc.integer()) }), { maxLength: 2 }),
  })

async function withBuyers(text) {
  const user = await app.register()
  await user
    .post(api('buyers', '/bulk'))
    .send({ create: fc.sample(buyersOf(text), 100) })
    .expect(200)
  app.state.heard.length = 0
  return user
}

test('any unedited export changes nothing, also after Excel, and without its versions', async () => {
  const user = await withBuyers(texts)
  const saved = throughExcel(await exported(user, 'de'))
  for (const file of [await exported(user), saved, fileOf(without(rowsOf(saved, ';'), 'version'))])
    expect(await imported(user, file)).toMatchObject({ errors: [], unchanged: 100 })
  expect(app.state.heard).toEqual([])
})

test('any export without its ids creates equal records', async () => {
  const user = await withBuyers(texts.map((text) => text.replace(/\r/g, '').trim().toWellFormed()))
  const originals = (await listed(user)).map(valuesOf)
  const rows = rowsOf(throughExcel(await exported(user, 'de')), ';').reverse()
  expect(await imported(user, fileOf(without(rows, 'id')), { locale: 'de' })).toMatchObject({
    errors: [],
    created: 100,
  })
  expect((await listed(user)).map(valuesOf)).toEqual(originals)
})
