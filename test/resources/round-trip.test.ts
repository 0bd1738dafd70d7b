import { field } from '../../src/index.js'
import { onEachDatabase } from '../support/app.js'
import { postForm, valuesIn } from '../support/forms.js'
import { fc } from '../support/property.js'
import { startWithResources } from '../support/resources.js'

const RESOURCES = 4
const RECORDS = 4

const textOf = (...more) =>
  fc.string({
    minLength: 1,
    maxLength: 12,
    unit: fc.constantFrom(...'aZ09 <>&"\'=+%\\.$ßİ😀中', '&amp;', ...more),
  })
const isTrimmed = (text) => text === text.trim()
const moment = fc.date({ min: new Date('1000-01-01'), max: new Date('9999-12-31'), noInvalidDate: true })
const amount = fc.oneof(fc.maxSafeInteger(), fc.integer({ min: -2000, max: 2000 }))
const ENUM = ['low', 'in progress', '<"high">']

/** Each type, with the values that a person can type. A reference's value is an index into the records that exist. */
const PLAIN = {
  string: [field.string, textOf(',').filter(isTrimmed)],
  text: [field.text, textOf(',', '\n', '\t').filter((text) => text.trim() !== '')],
  number: [field.number, fc.double({ min: -1e15, max: 1e15, noNaN: true }).map((number) => number + 0)],
  integer: [field.integer, fc.integer()],
  euros: [(options) => field.money('EUR', options), amount],
  yen: [(options) => field.money('JPY', options), amount],
  dinars: [(options) => field.money('KWD', options), amount],
  boolean: [field.boolean, fc.boolean()],
  date: [field.date, moment.map((date) => `${date.toISOString().slice(0, 16)}:00.000Z`)],
  day: [field.day, moment.map((date) => date.toISOString().slice(0, 10))],
  enum: [(options) => field.enum(ENUM, options), fc.constantFrom(...ENUM)],
  list: [field.list, fc.array(textOf().filter(isTrimmed), { maxLength: 3 })],
  email: [field.email, fc.constantFrom('Ann+x@example.com', 'oy@example.com', "o'b@example.com")],
  url: [field.url, fc.webUrl({ withQueryParameters: true, withFragments: true })],
}

const entries = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([key, each]) => [key, map(each, key)]))

const columnOf = ([make, values]) =>
  fc.boolean().map((optional) => {
    const made = make({ optional })
    return { field: made, values: optional && !made.isList ? fc.option(values, { freq: 3 }) : values }
  })
const columnsOf = (types) => fc.record(entries(types, columnOf))
const fieldsIn = (columns) => entries(columns, (column) => column.field)
const valuesOf = (columns) =>
  fc.record(
    entries(columns, (column) => column.values),
    { noNullPrototype: true },
  )

// The types are dealt out, so that each is in one resource's record and in another's rows.
const names = Object.keys(PLAIN)
const [shuffled] = fc.sample(fc.shuffledSubarray(names, { minLength: names.length }), 1)
const shareOf = (at) =>
  Object.fromEntries(
    shuffled.filter((_, n) => n % RESOURCES === at % RESOURCES).map((name) => [name, PLAIN[name]]),
  )

const resources = Array.from({ length: RESOURCES }, (_, at) => {
  const [own, cells] = [at, at + 1].map(
    (n) => fc.sample(columnsOf(shareOf(n)), { numRuns: 1, seed: at + n })[0],
  )
  // A row whose inputs are all empty is not saved.
  const row = { ...cells, place: { field: field.integer(), values: fc.nat(9) } }
  const columns = {
    ...own,
    rows: { field: field.rows(fieldsIn(row)), values: fc.array(valuesOf(row), { maxLength: 3 }) },
    tagId: { field: field.ref('sample-tag', { optional: true }), values: fc.option(fc.nat(2)) },
    otherIds: { field: field.refs('sample-tag'), values: fc.shuffledSubarray([0, 1, 2]) },
  }
  const selection = Object.keys(columns)
    .join(' ')
    .replace('rows', `rows { ${Object.keys(row).join(' ')} }`)
  return { name: `thing${'abcdefgh'[at]}`, columns, selection }
})

onEachDatabase((emptyDatabase) => {
  let ann, tags
  beforeAll(async () => {
    const declared = resources.map(({ name, columns }) => [
      `${name}s`,
      { name, plural: `${name}s`, pages: true, fields: { ...fieldsIn(columns), serial: field.sequence() } },
    ])
    const tag = { name: 'sample-tag', fields: { name: field.string() } }
    const app = await startWithResources(
      { 'sample-tags': tag, ...Object.fromEntries(declared) },
      { ...(await emptyDatabase()), JOBS: 'off' },
    )
    ann = await app.register()
    tags = await Promise.all(
      [...'abc'].map(async (name) => (await ann.post('/api/v1/sample-tags').send({ name })).body.id),
    )
  })

  test.each(resources)(
    'the values of $name survive REST, GraphQL and a form',
    async ({ name, columns, selection }) => {
      const [path, type] = [`/${name}s`, name.replace('t', 'T')]
      const read = async (id) => (await ann.get(`/api/v1${path}/${id}`).expect(200)).body
      const own = (record) => entries(columns, (_, key) => record[key])
      let serial = 0

      await fc.assert(
        fc.asyncProperty(
          valuesOf(columns),
          fc.constantFrom('en', 'de', 'nb', 'ar-EG', 'de-CH'),
          async (given, locale) => {
            const values = {
              ...given,
              tagId: tags[given.tagId] ?? null,
              otherIds: given.otherIds.map((at) => tags[at]),
            }
            const { id } = (await ann.post(`/api/v1${path}`).send(values).expect(201)).body
            expect(own(await read(id))).toEqual(values)

            const query = `query ($id: ID!) { record: ${name}(id: $id) { ${selection} } }`
            expect(await ann.graphql(query, { id })).toEqual({ data: { record: values } })
            const mutation = `mutation ($input: New${type}!) { record: create${type}(input: $input) { id } }`
            const { data, errors } = await ann.graphql(mutation, { input: values })
            expect(errors).toBeUndefined()
            expect(own(await read(data.record.id))).toEqual(values)

            // The edit form's text is typed into a new form, so that nothing can be taken from the stored record.
            const form = valuesIn(
              await ann.get(`${path}/${id}/edit`).set('Accept-Language', locale).expect(200),
            )
            const { location } = (await postForm(ann, `${path}/new`, form, locale).expect(303)).headers
            const copy = await read(location.split('/')[2])
            expect(own(copy)).toEqual(values)
            expect(copy.serial).toBe((serial += 3))

            await postForm(ann, `${path}/${id}/edit`, form, locale).expect(303)
            expect((await read(id)).version).toBe(1)
            await ann.get(location).expect(200)
          },
        ),
        { numRuns: RECORDS, endOnFailure: true },
      )
    },
  )
})
