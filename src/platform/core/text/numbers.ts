import { LRUCache } from 'lru-cache'
import { msg } from '../messages/message.js'
import { isKnownLocale } from './locales.js'

/** Unicode gives each script's digits ten code points in a row, from 0 to 9. Two such runs may be adjacent. */
function toAsciiDigit(digit: string): string {
  const point = digit.codePointAt(0) ?? 0
  let first = point
  while (/\p{Nd}/u.test(String.fromCodePoint(first - 1))) first--
  return `${(point - first) % 10}`
}

/** Replaces the decimal digits of any script, such as Arabic-Indic ones, with 0 to 9. */
export const withAsciiDigits = (text: string) => text.replace(/\p{Nd}/gu, toAsciiDigit)

const MAX_LENGTH = 400

/** Leaves one spelling of each digit, sign and separator. */
const normalize = (text: string) =>
  // NFKC would turn a superscript into a digit.
  withAsciiDigits(text.replace(/\P{No}/gu, (char) => char.normalize('NFKC')))
    .replace(/\p{Cf}/gu, '')
    .replace(/[−–]/g, '-')
    .replaceAll('’', "'")
    .trim()

const separators = new LRUCache<string, { decimal: string; group: string }>({
  max: 100,
  memoMethod(locale) {
    const format = new Intl.NumberFormat(isKnownLocale(locale) ? locale : 'en', { numberingSystem: 'latn' })
    const [decimal = '.', group = ','] = ['decimal', 'group'].map((name) =>
      format
        .formatToParts(1234567.5)
        .find(({ type }) => type === name)
        ?.value.normalize('NFKC'),
    )
    return { decimal, group: group.replace('’', "'") }
  },
})
const separatorsOf = (locale: string) => separators.memo(locale.slice(0, 35))

/** Groups are of three digits. In India, all but the last are of two. */
function readWith(text: string, decimal: string, group: string): string | undefined {
  const whole = `\\d*|[1-9]\\d{0,2}(?:[${group}]\\d{3})+|[1-9]\\d?(?:[${group}]\\d\\d)+[${group}]\\d{3}`
  if (!new RegExp(`^[+-]?(?:${whole})(?:[${decimal}]\\d*)?(?:e[+-]?\\d+)?$`, 'i').test(text)) return undefined
  const plain = text.replaceAll(group, '').replace(decimal, '.')
  return Number.isFinite(Number(plain)) ? plain : undefined
}

/** Every decimal separator, with each separator of thousands that is used beside it. */
const CONVENTIONS = Object.entries({ '.': ", '", ',': ". '", '٫': '٬' }).flatMap(([decimal, groups]) =>
  [...groups].map((group) => [decimal, group] as const),
)

/**
 * Reads a number as a person has typed it. What is well formed in the locale is read that way, so `1.234` is 1234 in
 * German. Any other spelling is read only if it has one meaning: in Norwegian, `12.5` has, and `1.234` has not.
 * The result has the typed digits, in JavaScript's spelling.
 */
export function parseDecimal(typed: string, locale: string): string | undefined {
  const text = typed.length <= MAX_LENGTH ? normalize(typed) : ''
  if (!/\d/.test(text)) return undefined
  const { decimal, group } = separatorsOf(locale)
  const readings = new Set(CONVENTIONS.flatMap((convention) => readWith(text, ...convention) ?? []))
  return readWith(text, decimal, group) ?? (readings.size === 1 ? [...readings][0] : undefined)
}

export function parseNumber(typed: string, locale: string): number | undefined {
  const decimal = parseDecimal(typed, locale)
  return decimal === undefined ? undefined : Number(decimal)
}

/** Turns JavaScript's spelling of a number into the locale's, for an input. Any other text is left as it is. */
export const localizeNumber = (text: string, locale: string) =>
  /^-?\d*\.\d+(e[+-]?\d+)?$/.test(text) ? text.replace('.', separatorsOf(locale).decimal) : text

export const notANumber = (locale: string) =>
  msg('{field} must be a number, such as 1234 or {example}', { example: localizeNumber('1234.50', locale) })
