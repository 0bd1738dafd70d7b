import { Joi, listing, time, validate } from '../../src/index.js'
import { onEachDatabase, slowTest } from '../support/app.js'
import { fc } from '../support/property.js'
import { startWith } from '../support/store.js'

const MINUTE = 60_000
const LENGTHS = { day: 10, month: 7, year: 4 }

/** A zone, and a moment near which its clocks did something awkward. */
const AWKWARD = [
  ['Europe/Oslo', '2027-03-28T01:00Z'], // A day of 23 hours
  ['Europe/Oslo', '2027-10-31T01:00Z'], // A day of 25 hours
  ['America/New_York', '2026-12-31T23:00Z'],
  ['America/Santiago', '2022-09-11T04:00Z'], // No midnight
  ['America/Sao_Paulo', '2018-11-04T03:00Z'],
  ['America/Sao_Paulo', '2018-02-18T02:00Z'], // The last hour twice
  ['America/Havana', '2020-11-01T05:00Z'], // Midnight twice
  ['America/Boa_Vista', '2000-10-15T03:00Z'], // The end of one week of summer time
  ['America/Asuncion', '2025-07-01T03:00Z'], // Newer than some databases' zone data
  ['Asia/Kolkata', '2027-01-31T18:30Z'],
  ['Asia/Kathmandu', '1985-12-31T18:30Z'],
  ['Pacific/Chatham', '2027-04-03T14:00Z'],
  ['Australia/Lord_Howe', '2027-10-02T15:30Z'],
  ['Pacific/Apia', '2011-12-30T10:00Z'], // A whole day skipped
  ['Africa/Monrovia', '1971-06-01T00:44:30Z'], // An offset with seconds
  ['America/New_York', '0001-01-03T04:56:02Z'],
  ['America/New_York', '1969-12-31T05:00Z'],
  ['Europe/Oslo', '9999-06-30T22:00Z'],
]

function localDay(timeZone, value) {
  if (value.length === 10) return value
  const format = new Intl.DateTimeFormat('en', {
    timeZone,
    year: 'numeric',
    month: '2-digit',
    day: '2-digit',
  })
  const [month, day, year] = format.format(new Date(value)).split('/')
  return `${year.padStart(4, '0')}-${month}-${day}`
}

const near = (moment) =>
  fc
    .tuple(
      fc.oneof(fc.integer({ min: -6, max: 6 }), fc.integer({ min: -190, max: 190 })),
      fc.constantFrom(-1, 0, 20_000),
    )
    .map(([quarters, ms]) => new Date(Date.parse(moment) + quarters * 15 * MINUTE + ms).toISOString())

const cases = fc.constantFrom(...AWKWARD).chain(([timeZone, moment]) =>
  fc.record({
    timeZone: fc.constant(timeZone),
    interval: fc.constantFrom('day', 'day', 'month', 'year'),
    times: fc.array(
      fc.oneof(
        near(moment),
        near(moment),
        fc.constantFrom(...AWKWARD).chain(([, other]) => near(other)),
      ),
      { minLength: 20, maxLength: 20 },
    ),
  }),
)

onEachDatabase((emptyDatabase) => {
  let things
  let count = 0
  beforeAll(async () => {
    const spec = { indexes: [['batch'], ['batch', 'at']], lists: ['times'] }
    ;({ things } = await startWith(await emptyDatabase(), { things: spec }))
  })

  async function stored(values, field = 'at') {
    const batch = ++count
    await things.insertMany(values.map((value, n) => ({ id: `${batch}-${n}`, batch, n, [field]: value })))
    return { batch }
  }
  const countsOf = async (where, timeZone, interval = 'day', groupBy = 'at') =>
    (await things.aggregate(where, { groupBy, interval, timeZone })).map(({ key, count }) => [key, count])

  async function found(where, query) {
    const { input, page } = listing(things, { ranged: { at: time() }, equal: { n: Joi.number() } })
    const { items } = await page(where, await validate(input, query))
    return items.map(({ at }) => at).sort()
  }

  test('totals are by the dates that Intl gives, and a date with no time is never shifted', async () => {
    async function check({ timeZone, interval, times }) {
      const values = [...times, times[0].slice(0, 10)]
      const keys = values.map((value) => localDay(timeZone, value).slice(0, LENGTHS[interval]))
      const expected = [...new Set(keys)].sort().map((key) => {
        const numbers = keys.flatMap((each, n) => (each === key ? n : []))
        return {
          key,
          count: numbers.length,
          sum: { n: numbers.reduce((a, b) => a + b) },
          min: { n: numbers[0] },
          max: { n: numbers.at(-1) },
        }
      })
      const options = { groupBy: 'at', interval, timeZone, sum: ['n'], min: ['n'], max: ['n'] }
      expect(await things.aggregate(await stored(values), options)).toEqual(expected)
    }
    await fc.assert(fc.asyncProperty(cases, check), { numRuns: 80 })
  })

  test('a filter by a date alone finds the times that Intl puts on that date', async () => {
    const TESTS = {
      eq: (a, b) => a === b,
      gt: (a, b) => a > b,
      gte: (a, b) => a >= b,
      lt: (a, b) => a < b,
      lte: (a, b) => a <= b,
    }
    async function check({ timeZone, interval, times }) {
      const where = await stored(times)
      const date = times[0].slice(0, LENGTHS[interval])
      const dates = times.map((each) => localDay(timeZone, each).slice(0, date.length))
      for (const [operator, holds] of Object.entries(TESTS)) {
        const expected = times.filter((_, n) => holds(dates[n], date)).sort()
        expect(await found(where, { at: { [operator]: date }, timeZone })).toEqual(expected)
      }
    }
    await fc.assert(fc.asyncProperty(cases, check), { numRuns: 80 })
  })

  test('a day that a zone skipped has nothing', async () => {
    const where = await stored(['2011-12-30T09:59:59.999Z', '2011-12-30T10:00:00.000Z'])
    expect(await found(where, { at: '2011-12-30', timeZone: 'Pacific/Apia' })).toEqual([])
    expect(await countsOf(where, 'Pacific/Apia')).toEqual([
      ['2011-12-29', 1],
      ['2011-12-31', 1],
    ])
  })

  test.each(['Pacific/Kiritimati', 'Asia/Tokyo', 'America/Adak'])(
    'the ends of the calendar keep their years of four digits in %s',
    async (timeZone) => {
      const ends = ['0000-01-01T00:00:00.000Z', '9999-12-31T23:59:59.999Z']
      const where = await stored(ends)
      expect(await countsOf(where, timeZone)).toEqual(ends.map((end) => [end.slice(0, 10), 1]))
      expect(await found(where, { at: { gte: '0000', lte: '9999-12-31' }, timeZone })).toEqual(ends)
    },
  )

  test('times with an offset and in lists are converted, and what is no time has the key null', async () => {
    const values = ['2027-03-10T18:30:00-05:00', '2027-03-10T23:30', '2027-13-45T09:00Z', 'soon', 7, null, {}]
    expect(await countsOf(await stored(values), 'europe/oslo')).toEqual([
      [null, 5],
      ['2027-03-11', 2],
    ])
    const where = await stored([['1950-03-31T23:30:00.000Z', '2027-03-31T21:30:00.000Z']], 'times')
    expect(await countsOf(where, 'Europe/Oslo', 'month', 'times')).toEqual([
      ['1950-04', 1],
      ['2027-03', 1],
    ])
  })

  test('a zone that does not exist is a 422', async () => {
    const refusal = { status: 422, errors: [{ field: 'timeZone' }] }
    await expect(countsOf({}, 'Europe/Atlantis')).rejects.toMatchObject(refusal)
    await expect(found({}, { at: '2027', timeZone: 'Europe/Atlantis' })).rejects.toMatchObject(refusal)
  })

  slowTest('the limit of 10,000 rows counts local days', async () => {
    const days = Array.from({ length: 10_000 }, (_, n) =>
      new Date(Date.UTC(1990, 0, 1 + n, 12)).toISOString(),
    )
    const where = await stored([...days, '1989-12-31T23:30:00.000Z'])
    expect(await countsOf(where, 'Europe/Oslo')).toHaveLength(10_000)
    await expect(countsOf(where, 'America/Lima')).rejects.toMatchObject({ errors: [{ field: 'groupBy' }] })
  })

  slowTest('dates in 500 different years are grouped, and far more are refused', async () => {
    const inYears = (length) => Array.from({ length }, (_, n) => `${3000 + 3 * n}-06-30T22:30:00.000Z`)
    expect(await countsOf(await stored(inYears(500)), 'Europe/Oslo')).toEqual(
      inYears(500).map((each) => [`${each.slice(0, 4)}-07-01`, 1]),
    )
    await expect(countsOf(await stored(inYears(600)), 'Europe/Oslo')).rejects.toMatchObject({
      errors: [{ field: 'timeZone', message: expect.stringContaining('500 different years') }],
    })
  })
})
