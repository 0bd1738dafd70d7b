import { msg } from '../messages/message.js'
import { wallClockOf } from '../text/time-zones.js'
import { parseTypedDate } from '../text/typed-dates.js'
import { parseIsoDate } from '../use-case/dates.js'
import { unreadable, type CellReader } from './presentation.js'

// Days and times as the inputs of a form have them: `2027-03-10`, and `2027-03-10T09:30` on the reader's clock.

const MINUTE = 'YYYY-MM-DDTHH:MM'.length

/** A browser's date input turns a typed 27 into the year 0027. */
export function checkYear(text: string): string {
  if (/^0\d{3}-/.test(text)) throw unreadable('needs a year with four digits, such as 2027')
  return text
}

/** Reads a spreadsheet's date, and says so if all that it lacks is its century. */
export function dateInCell(text: string, reader: CellReader, current?: string) {
  const date = parseTypedDate(text, reader, current)
  const year = /\d[./-](\d\d)(?:$|,? )/.exec(text.trim())?.[1]
  if (!date && year && parseTypedDate(text, reader, `20${year}`))
    throw unreadable('needs a year with four digits, such as 2027')
  return date
}

/** What the clocks of a time zone show at an ISO time, down to the millisecond. */
const wallTimeOf = (iso: string, timeZone: string) =>
  new Date(wallClockOf(timeZone).timeAt(Date.parse(iso))).toISOString().slice(0, -1)

export const wallMinuteOf = (iso: string, timeZone: string) => wallTimeOf(iso, timeZone).slice(0, MINUTE)

/**
 * Reads a time on the clocks of a time zone, unless it has an offset of its own. A time that those clocks repeat is its
 * first occurrence. If the text is the start of `current`, as it was shown, that keeps its seconds and its occurrence.
 */
export function instantOf(text: string, timeZone: string, current?: string): string {
  if (text.startsWith('T')) throw unreadable('needs a date as well as a time')
  if (current && text.length >= MINUTE && wallTimeOf(current, timeZone).startsWith(text)) return current
  const asUtc = parseIsoDate(checkYear(text))?.first
  if (!asUtc) throw unreadable('must be a date or a time, such as 2027-03-10 09:30')
  if (/(Z|[+-]\d\d(:?\d\d)?)$/.test(text.slice(MINUTE))) return asUtc

  const { timeAt, firstMomentOf } = wallClockOf(timeZone)
  const wallTime = Date.parse(asUtc)
  const instant = firstMomentOf(wallTime)
  // Where the clocks skip midnight, the day still has a start.
  if (timeAt(instant) !== wallTime && !asUtc.endsWith('T00:00:00.000Z'))
    throw unreadable(
      msg('{field} is a time that does not exist in {timeZone}, since the clocks go forward then', {
        timeZone,
      }),
    )
  return new Date(instant).toISOString()
}
