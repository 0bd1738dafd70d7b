import { LRUCache } from 'lru-cache'
import { withAsciiDigits } from './numbers.js'

const MAX_LENGTH = 60
const MONTH_LOCALES = ['en', 'de', 'de-AT', 'fr', 'es', 'it', 'nl', 'pt', 'sv', 'nb', 'da']

const TIME =
  /(?:T|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i
const WEEKDAY = /^\p{L}+\.?, /u

const monthsByLocale = new LRUCache<string, Map<string, number>>({
  max: 50,
  memoMethod(own) {
    const months = new Map<string, number>()
    for (const locale of [...MONTH_LOCALES, own]) {
      for (const month of ['short', 'long'] as const) {
        const format = new Intl.DateTimeFormat(locale, { day: 'numeric', month, calendar: 'gregory' })
        for (let at = 0; at < 12; at++) {
          const name = format.formatToParts(new Date(2001, at, 15)).find(({ type }) => type === 'month')
          months.set(name?.value.toLowerCase().replace('.', '') ?? '', at + 1)
        }
      }
    }
    // Excel's abbreviation in German.
    return months.set('mrz', 3)
  },
})

interface Conventions {
  locale: string
  isDayFirst: boolean
}

/** Year, month and day. With dots the day is first, since nobody writes the month first that way. */
function partsOf(date: string, { locale, isDayFirst }: Conventions): (string | number | undefined)[] {
  const parts = date.replace(/(?<=\d)(st|nd|rd|th)\b| de\b/gi, '').match(/\d+|\p{L}+/gu) ?? []
  const [first = '', second = '', third] = parts
  if (parts.length !== 3 || /[^\p{L}\d ./,-]/u.test(date)) return []
  const monthOf = (name: string) =>
    /\d/.test(name) ? name : monthsByLocale.memo(locale).get(name.toLowerCase())
  if (/^\d{4}$/.test(first)) return [first, monthOf(second), third]
  if (/\D/.test(first)) return [third, monthOf(first), second]
  const mustBeDayFirst = /\D/.test(second) || Number(first) > 12 || date.includes('.')
  return mustBeDayFirst || (isDayFirst && Number(second) <= 12)
    ? [third, monthOf(second), first]
    : [third, first, second]
}

/** Two digits are a year up to 5 years ahead or 75 back. Between those, either century is plausible. */
function fullYearOf(year: string, likely = ''): string | undefined {
  if (year.length !== 2) return year
  if (likely.slice(2, 4) === year) return likely.slice(0, 4)
  const now = new Date().getUTCFullYear()
  const past = now + 5 - ((now + 5 - Number(year)) % 100)
  return past >= now - 75 ? `${past}` : undefined
}

const padded = (part: string | number = '') => `${part}`.padStart(2, '0')

/**
 * Reads a date as people and spreadsheets write it, with or without a time, into ISO's spelling. The day may not exist.
 * `likely` is an ISO date that settles the century of a year with two digits.
 */
export function parseTypedDate(
  typed: string,
  conventions: Conventions,
  likely?: string,
): { day: string; time?: string } | undefined {
  if (typed.length > MAX_LENGTH) return undefined
  const text = withAsciiDigits(typed).replace(/\s+/g, ' ').trim().replace(WEEKDAY, '')
  const [clock = '', hours, minutes, seconds, fraction, half, offset = ''] = TIME.exec(text) ?? []
  const [year = '', month, dayOfMonth] = partsOf(text.slice(0, text.length - clock.length), conventions)
  const day = `${fullYearOf(`${year}`, likely)}-${padded(month ?? '?')}-${padded(dayOfMonth)}`
  if (!/^\d{4}-\d\d-\d\d$/.test(day) || (half && Number(hours) > 12)) return undefined
  if (!clock) return { day }
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : hours
  return {
    day,
    time: `${padded(hour)}:${minutes}${seconds ? `:${seconds}` : ''}${fraction ? `.${fraction}` : ''}${/^[+-]|^$/.test(offset) ? offset : 'Z'}`,
  }
}
