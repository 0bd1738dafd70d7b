import Joi from 'joi'
import { isRecord } from '../text/json.js'
import { timeZoneNamed, wallClockOf } from '../text/time-zones.js'

/** A year, a month, a day, or a day with a time. In a query string, the `+` of an offset arrives as a space. */
const ISO_DATE =
  /^(?<year>\d{4}|[+-]\d{6})(?:-(?<month>\d\d)(?:-(?<day>\d\d)(?:[T ](?<time>\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(?<offset>Z|[+ -]\d\d(?::?\d\d)?)?)?)?)?$/

/** The first and the last millisecond that a text stands for, as ISO strings in UTC. For a time, they are equal. */
interface Period {
  first: string
  last: string
}

/**
 * Reads an ISO 8601 date or time. With no offset it is UTC. Returns `undefined` for any other text, and for a day that
 * does not exist. `new Date()` alone would use the server's time zone, and turn 30 February into 2 March.
 */
export function parseIsoDate(text: string): Period | undefined {
  const { year, month, day, time, offset = 'Z' } = ISO_DATE.exec(text)?.groups ?? {}
  const date = `${year}-${month ?? '01'}-${day ?? '01'}`
  const midnight = new Date(`${date}T00:00Z`)
  if (!year || midnight.getUTCDate() !== Number(day ?? 1)) return undefined

  if (time) {
    const instant = toIsoString(new Date(`${date}T${time}${standardOffset(offset)}`))
    return instant ? { first: instant, last: instant } : undefined
  }

  const next = new Date(midnight)
  if (day) next.setUTCDate(next.getUTCDate() + 1)
  else next.setUTCMonth(next.getUTCMonth() + (month ? 1 : 12))
  const last = toIsoString(new Date(next.getTime() - 1))
  return last ? { first: midnight.toISOString(), last } : undefined
}

const toIsoString = (date: Date) => (Number.isNaN(date.getTime()) ? undefined : date.toISOString())

/** `+02`, `+0200` and ` 02:00` all become `+02:00`. */
function standardOffset(offset: string): string {
  if (offset === 'Z') return offset
  const digits = offset.slice(1).replace(':', '').padEnd(4, '0')
  return `${offset.startsWith('-') ? '-' : '+'}${digits.slice(0, 2)}:${digits.slice(2)}`
}

/** A Joi whose strings are parsed as dates by us, before Joi's own conversion can misread them. */
const withStrictDates = Joi.extend({
  type: 'string',
  base: Joi.string(),
  messages: { 'string.noSuchDay': '{{#label}} is not a day that exists' },
  prepare(value: unknown, { error }: Joi.CustomHelpers) {
    // The empty string is left to `.allow('')` and `.empty('')`.
    if (typeof value !== 'string' || value === '') return undefined
    const period = parseIsoDate(value.trim())
    if (period) return { value: period.first }
    return { value, errors: error(/^\d{4}-\d\d-\d\d$/.test(value) ? 'string.noSuchDay' : 'string.isoDate') }
  },
}) as Joi.Root

/**
 * A schema for an ISO 8601 date or time. It converts the value to a string in UTC, such as
 * `2027-03-10T09:00:00.000Z`. A time with no offset is taken as UTC, and a day that does not exist is refused.
 *
 * @example
 * Joi.object({ dueAt: time().required() })
 */
export const time = () => withStrictDates.string().isoDate().prefs({ convert: true }).meta({ isTime: true })

/** Where a day, a month or a year begins and ends in a time zone. */
function periodIn(timeZone: string, { first, last }: Period): Period {
  // Times are compared as text, which works only for years of four digits. So a bound must not move out of those.
  if (first === last || !/^\d/.test(first)) return { first, last }
  const { firstMomentOf } = wallClockOf(timeZone)
  return {
    first: first.startsWith('0000-01-01') ? first : new Date(firstMomentOf(Date.parse(first))).toISOString(),
    last: last.startsWith('9999-12-31')
      ? last
      : new Date(firstMomentOf(Date.parse(last) + 1) - 1).toISOString(),
  }
}

/**
 * Returns a custom rule for a filter on a `time()` field. A date with no time stands for the whole day, and likewise
 * for a month or a year: `lte` includes all of it, `gt` begins after it, and equality becomes a range. The day is that
 * of the time zone in the filter's sibling `zoneKey`, or else of UTC.
 */
export const coverWholeDays =
  (zoneKey: string): Joi.CustomValidator<unknown> =>
  (filter, { original, state }) => {
    const [siblings] = state.ancestors as Record<string, unknown>[]
    const zone = siblings?.[zoneKey]
    // A zone that does not exist is reported by its own schema.
    const timeZone = typeof zone === 'string' && timeZoneNamed(zone)
    function periodOf(text: unknown) {
      const period = typeof text === 'string' ? parseIsoDate(text.trim()) : undefined
      return period && timeZone ? periodIn(timeZone, period) : period
    }

    const typed: Record<string, unknown> = isRecord(original) ? original : { eq: original }
    const equal = periodOf(typed.eq)
    if (equal) return equal.first === equal.last ? filter : { gte: equal.first, lte: equal.last }
    if (!isRecord(filter)) return filter

    const bounds = { ...filter }
    for (const operator of ['gt', 'gte', 'lt', 'lte']) {
      const period = periodOf(typed[operator])
      if (period) bounds[operator] = operator === 'gt' || operator === 'lte' ? period.last : period.first
    }
    return bounds
  }
