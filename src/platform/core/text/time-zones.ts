import Joi from 'joi'
import { LRUCache } from 'lru-cache'

const SECOND = 1000
const DAY = 24 * 3600 * SECOND

/** Before a place took up standard time, its offset had seconds. */
const OFFSET = /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/

/** `Intl` still reports these zones by names that IANA has replaced. */
const RENAMED: Record<string, string> = {
  'Africa/Asmera': 'Africa/Asmara',
  'America/Buenos_Aires': 'America/Argentina/Buenos_Aires',
  'America/Godthab': 'America/Nuuk',
  'America/Indianapolis': 'America/Indiana/Indianapolis',
  'America/Louisville': 'America/Kentucky/Louisville',
  'Asia/Calcutta': 'Asia/Kolkata',
  'Asia/Katmandu': 'Asia/Kathmandu',
  'Asia/Rangoon': 'Asia/Yangon',
  'Asia/Saigon': 'Asia/Ho_Chi_Minh',
  'Atlantic/Faeroe': 'Atlantic/Faroe',
  'Europe/Kiev': 'Europe/Kyiv',
  'Pacific/Enderbury': 'Pacific/Kanton',
  'Pacific/Ponape': 'Pacific/Pohnpei',
  'Pacific/Truk': 'Pacific/Chuuk',
}

// Making a format takes far longer than using one. It throws for a zone that does not exist.
const formats = new LRUCache<string, Intl.DateTimeFormat>({
  max: 200,
  memoMethod: (timeZone) => new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }),
})

const currentNameOf = (name: string) => RENAMED[name] ?? name

/** The usual name of an IANA time zone, or `undefined` if there is no such zone. */
export function timeZoneNamed(given: string): string | undefined {
  // Later versions of Node also take an offset, such as +01:00.
  if (!/^[a-z][\w+/-]{0,60}$/i.test(given)) return undefined
  try {
    return currentNameOf(formats.memo(given).resolvedOptions().timeZone)
  } catch {
    return undefined
  }
}

/** A schema for an IANA time zone, in any letter case. It gives the zone's usual name, such as `Europe/Oslo`. */
export const timeZone = () =>
  Joi.string().custom(
    (given: string, { message }) =>
      timeZoneNamed(given) ?? message({ custom: '{#label} must be a time zone, such as Europe/Oslo' }),
  )

/** The names of the time zones, to offer in a form. UTC is the first. */
export const timeZones = () => [
  ...new Set(['UTC', ...Intl.supportedValuesOf('timeZone').map(currentNameOf).sort()]),
]

/**
 * Converts between instants and a time zone's wall-clock times. Both are in milliseconds, as `Date.UTC` returns them.
 * `timeAt(instant)` is what its clocks show. `firstMomentOf(time)` is when they first show that, or else skip it.
 */
export function wallClockOf(timeZone: string) {
  const format = formats.memo(timeZone)

  function offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(format.format(time)) ?? []
    return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) * SECOND
  }

  const timeAt = (moment: number) => moment + offsetAt(moment)

  /** For a time that is repeated, this is its first occurrence. For one that is skipped, it is the end of the gap. */
  function firstMomentOf(wallTime: number): number {
    const byOldOffset = wallTime - offsetAt(wallTime - DAY)
    if (timeAt(byOldOffset) === wallTime) return byOldOffset
    const byNewOffset = wallTime - offsetAt(wallTime + DAY)
    if (timeAt(byNewOffset) === wallTime) return byNewOffset

    // The clocks change between these two, so a binary search finds when.
    let [before, after] = [byNewOffset, byOldOffset]
    while (after - before > 1) {
      const middle = Math.floor((before + after) / 2)
      if (timeAt(middle) < wallTime) before = middle
      else after = middle
    }
    return after
  }

  return { timeAt, firstMomentOf }
}

/** A zone's offset from UTC at `start`, and then each change of it before `end`. All are in milliseconds. */
export function offsetsBetween(timeZone: string, start: number, end: number) {
  const { timeAt } = wallClockOf(timeZone)
  const offsetAt = (moment: number) => timeAt(moment) - moment

  let current = { from: start, offset: offsetAt(start) }
  const offsets = [current]
  for (let before = start; before < end - 1;) {
    // `Intl` can't list the changes. The shortest summer times lasted a week, so this step misses none.
    let after = Math.min(before + 4 * DAY, end - 1)
    if (offsetAt(after) !== current.offset) {
      while (after - before > 1) {
        const middle = Math.floor((before + after) / 2)
        if (offsetAt(middle) === current.offset) before = middle
        else after = middle
      }
      current = { from: after, offset: offsetAt(after) }
      offsets.push(current)
    }
    before = after
  }
  return offsets
}
