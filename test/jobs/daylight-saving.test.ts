import { scheduleOf } from '../../src/platform/services/jobs/cron.js'
import { fc } from '../support/property.js'

const MINUTE = 60_000
const DAY = 24 * 60 * MINUTE

/** A zone, a moment when its clocks change, and its UTC offset in minutes before and after. */
const CHANGES = [
  ['Europe/Oslo', '2024-03-31T01:00Z', 60, 120],
  ['Europe/Oslo', '2024-10-27T01:00Z', 120, 60],
  ['America/New_York', '2024-03-10T07:00Z', -300, -240],
  ['America/New_York', '2024-11-03T06:00Z', -240, -300],
  // By 30 minutes, and by two hours.
  ['Australia/Lord_Howe', '2024-10-05T15:30Z', 630, 660],
  ['Australia/Lord_Howe', '2024-04-06T15:00Z', 660, 630],
  ['Antarctica/Troll', '2024-03-31T01:00Z', 0, 120],
  ['Antarctica/Troll', '2024-10-27T01:00Z', 120, 0],
  // At 02:45.
  ['Pacific/Chatham', '2024-09-28T14:00Z', 765, 825],
  ['Pacific/Chatham', '2024-04-06T14:00Z', 825, 765],
  // From midnight, and to midnight.
  ['America/Santiago', '2024-09-08T04:00Z', -240, -180],
  ['America/Santiago', '2024-04-07T03:00Z', -180, -240],
  ['America/Nuuk', '2024-03-31T01:00Z', -120, -60],
  ['America/Havana', '2024-11-03T05:00Z', -240, -300],
  // A whole day is skipped.
  ['Pacific/Apia', '2011-12-30T10:00Z', -600, 840],
]

function runsBetween(cron, zone, from, to) {
  const { nextAfter } = scheduleOf(cron, zone)
  const runs = []
  // Each run ends a little after it began.
  for (let at = nextAfter(from); at <= to; at = nextAfter(at + 1500)) runs.push(new Date(at).toISOString())
  return runs
}

test.each([
  ['30 2,14 * * *', '2027-03-28', ['01:00', '12:30']],
  ['30 2,14 * * *', '2027-10-31', ['00:30', '13:30']],
  ['*/20 2 * * *', '2027-03-28', ['01:00']],
  ['*/20 2 * * *', '2027-10-31', ['00:00', '00:20', '00:40']],
])('%s in Oslo on %s runs at %j UTC', (cron, day, times) => {
  const runs = runsBetween(cron, 'Europe/Oslo', Date.parse(day) - 1, Date.parse(day) + DAY / 1.5)
  expect(runs.map((run) => run.slice(11, 16))).toEqual(times)
})

const upTo = (count) => Array.from({ length: count }, (_, n) => n)

/** A cron field, with the values that it matches. */
const field = (count, likely, steps) =>
  fc.oneof(
    fc.subarray(likely, { minLength: 1 }).map((values) => ({ text: values.join(), values })),
    fc.subarray(likely, { minLength: 2, maxLength: 2 }).map(([low, high]) => ({
      text: `${low}-${high}`,
      values: upTo(high + 1).slice(low),
    })),
    fc.constantFrom(...steps).map((step) => ({
      text: step === 1 ? '*' : `*/${step}`,
      values: upTo(count).filter((n) => n % step === 0),
    })),
  )

test('around any clock change, a schedule runs when a minute-by-minute walk of the clock says so', () => {
  const fields = [
    field(60, [0, 15, 30, 45, 59], [1, 20]),
    field(24, [0, 1, 2, 3, 14, 23], [1, 2]),
    field(7, [0, 1, 5, 6], [1]),
  ]
  const start = fc.integer({ min: -180 * MINUTE, max: 120 * MINUTE })

  fc.assert(
    fc.property(fc.constantFrom(...CHANGES), ...fields, start, (change, minutes, hours, weekdays, start) => {
      const [zone, moment, before, after] = change
      const changeAt = Date.parse(moment)
      const [from, to] = [changeAt + start, changeAt + 180 * MINUTE]
      const matches = (clock, date = new Date(clock)) =>
        minutes.values.includes(date.getUTCMinutes()) &&
        hours.values.includes(date.getUTCHours()) &&
        weekdays.values.includes(date.getUTCDay())

      const expected = []
      let latest = changeAt + (before - 181) * MINUTE
      for (let at = changeAt - 180 * MINUTE; at <= to; at += MINUTE) {
        const clock = at + (at < changeAt ? before : after) * MINUTE
        // The times that the clock has reached or passed for the first time.
        const reached = []
        while (latest < clock) reached.push((latest += MINUTE))
        const isDue = hours.values.length === 24 ? matches(clock) : reached.some((time) => matches(time))
        if (isDue && at > from) expected.push(new Date(at).toISOString())
      }

      const cron = `${minutes.text} ${hours.text} * * ${weekdays.text}`
      expect(runsBetween(cron, zone, from, to)).toEqual(expected)
    }),
  )
})
