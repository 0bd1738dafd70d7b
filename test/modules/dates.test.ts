import {
  expose,
  graphqlOf,
  Joi,
  listing,
  newId,
  pageOf,
  resource,
  time,
  useCase,
  validate,
} from '../../src/index.js'
import { moduleOf, onEachDatabase, useApp } from '../support/app.js'
import { run } from '../support/process.js'
import { fc } from '../support/property.js'

const read = (text) => validate(time(), text)

describe('time()', () => {
  test.each([
    ['2027-03-10', '2027-03-10T00:00:00.000Z'],
    ['2028-02-29', '2028-02-29T00:00:00.000Z'],
    ['2027-03', '2027-03-01T00:00:00.000Z'],
    ['2027-03-10T09:00', '2027-03-10T09:00:00.000Z'],
    ['2027-03-10 09:00:01.5', '2027-03-10T09:00:01.500Z'],
    ['2027-03-10T24:00', '2027-03-11T00:00:00.000Z'],
    ['2027-03-10T10:00:00 02:00', '2027-03-10T08:00:00.000Z'],
    ['2027-03-10T10:00+0230', '2027-03-10T07:30:00.000Z'],
    ['2027-03-10T10:00:00.123456-02', '2027-03-10T12:00:00.123Z'],
  ])('reads %s as %s', async (text, stored) => expect(await read(text)).toBe(stored))

  test.each([
    '2027-02-30',
    '2027-02-29',
    '2027-04-31T10:00Z',
    '2027-13-01',
    '2027-03-10T25:00',
    '2027-069',
    '10/03/2027',
    '',
  ])('refuses "%s"', (text) => expect(read(text)).rejects.toMatchObject({ status: 422 }))

  test('reads any instant back, whatever its offset', () =>
    fc.assert(
      fc.asyncProperty(
        fc.date({ min: new Date('0001-01-02'), max: new Date('9999-12-30'), noInvalidDate: true }),
        fc.integer({ min: -14, max: 14 }),
        async (date, hours) => {
          const local = new Date(date.getTime() + hours * 3_600_000).toISOString().slice(0, -1)
          const offset = `${hours < 0 ? '-' : '+'}${`${Math.abs(hours)}`.padStart(2, '0')}:00`
          expect(await read(local + offset)).toBe(date.toISOString())
        },
      ),
    ))

  test("ignores the server's time zone", async () => {
    const { stdout } = await run('test/support/read-time.ts', ['2027-03-10T09:00'], {
      env: { TZ: 'Asia/Tokyo' },
    }).result
    expect(stdout.trim()).toBe('2027-03-10T09:00:00.000Z')
  })
})

describe('a filter on a date', () => {
  const DUE = {
    before: '2027-03-09T23:59:59.999Z',
    first: '2027-03-10T00:00:00.000Z',
    last: '2027-03-10T23:59:59.999Z',
    after: '2027-03-11T00:00:00.000Z',
  }
  const tasks = moduleOf(({ store }) => {
    const records = store.collection({ name: 'test-tasks', indexes: [['due']] })
    const { input, page } = listing(records, { ranged: { due: time() }, sorts: ['due'] })
    const output = pageOf('testTasks', resource('testTask', { id: Joi.string() }))
    const list = useCase({
      access: 'public',
      input,
      output,
      run: (_, query) => page({}, { ...query, sort: 'due' }),
    })
    return {
      routes: [expose(list, { method: 'GET', path: '/test-tasks', summary: 'List' })],
      graphql: graphqlOf({ Query: { testTasks: list } }),
      start: () => Promise.all(Object.entries(DUE).map(([id, due]) => records.insert({ id, due }))),
    }
  })
  const app = useApp({}, { modules: [tasks] })
  const idsOf = ({ items }) => items.map(({ id }) => id).join(' ')

  test.each([
    ['lt', 'before'],
    ['lte', 'before first last'],
    ['eq', 'first last'],
    ['gte', 'first last after'],
    ['gt', 'after'],
  ])('with %s takes a date alone for the whole day', async (operator, ids) => {
    expect(idsOf((await app.get(`/test-tasks?due[${operator}]=2027-03-10`).expect(200)).body)).toBe(ids)
    const { data } = await app.graphql(`{ testTasks(due: { ${operator}: "2027-03-10" }) { items { id } } }`)
    expect(idsOf(data.testTasks)).toBe(ids)
  })

  test.each([
    ['due=2027-03-10', 'first last'],
    ['due=2027-03', 'before first last after'],
    ['due=2027-03-10T00:00', 'first'],
    ['due[lte]=2027-03-10T00:00Z', 'before first'],
    ['due[gte]=2027-03-11T02:00:00+02:00', 'after'],
  ])('%s finds %s', async (query, ids) => {
    const { items } = await (await fetch(`${app.url}/test-tasks?${query}`)).json()
    expect(idsOf({ items })).toBe(ids)
  })
})

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)
  const ROWS = [
    { name: 'a', due: '2027-03-10T00:00:00.000Z', n: 3 },
    { name: 'b', due: '2027-03-10T23:59:59.999Z', n: 1 },
    { name: 'c', due: '2027-03-10T09:00:00.000Z', n: 2 },
    { name: 'd', due: '2027-03-10T08:00:00.000Z', n: 2 },
    { name: 'e', due: '2027-03-11T00:00:00.000Z', n: 2 },
  ]
  let collections = 0

  test.each([
    [{ sort: 'n' }, { indexes: [['due'], ['due', 'n']] }, 'bcda'],
    [{ sort: '-n' }, { indexes: [['shop', 'due', 'n']] }, 'adcb'],
    [{ sort: 'n' }, { unique: ['due'] }, 'bcda'],
    [{ n: 2 }, { indexes: [['due', 'n']] }, 'dc'],
  ])('a date in `equal` is the whole day with %j and %j', async (query, spec, expected) => {
    const records = app.store.collection({ name: `dated${++collections}`, ...spec })
    await app.store.indexed()
    await Promise.all(ROWS.map((row) => records.insert({ ...row, id: newId(), shop: 'one' })))
    const { input, page } = listing(records, { equal: { due: time(), n: Joi.number() }, sorts: ['n'] })

    let names = ''
    for (let cursor; cursor !== null;) {
      const given = await validate(input, { ...query, due: '2027-03-10', limit: 1, total: true, cursor })
      const { items, nextCursor, total } = await page({ shop: 'one' }, given)
      expect(total).toBe(expected.length)
      names += items[0].name
      cursor = nextCursor
    }
    expect(names).toBe(expected)
  })
})
