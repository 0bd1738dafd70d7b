import { LRUCache } from 'lru-cache'
import { AppError } from '../errors/app-error.js'

/** The person who reads a page and types in its forms. */
export interface Reader {
  /** The locale of the numbers that are shown. */
  locale: string
  /** The locale of the numbers in inputs. */
  inputLocale: string
  /** The language of the pages. */
  lang: string
  /** Translates a message. */
  t(this: void, message: string, values?: Record<string, string | number>): string
}

/** The conventions of a spreadsheet's cells. Its numbers are in `inputLocale`. */
export interface CellReader extends Reader {
  /** Whether 01/02/2027 is in February. */
  isDayFirst: boolean
}

/** A value, or one item of it, as a page shows it. */
export interface Shown {
  /** What the reader sees. */
  text: string
  /** How it looks. By default it is plain text. */
  kind?: 'number' | 'time' | 'tag' | 'none'
  /** Makes it a link. It must be a path of this site, or an `http`, `https` or `mailto` URL. */
  href?: string
  /** For a number or a time: its value for programs. */
  value?: string
}

/** The input of a field in a form. */
export interface FieldInput {
  /** One of the shared kinds. A `select` offers the type's `values`, and a `picker` the records that it refers to. */
  kind: 'text' | 'textarea' | 'checkbox' | 'select' | 'day' | 'moment' | 'picker' | 'multi-picker' | 'rows'
  /** For `text`: which keyboard a phone shows. */
  mode?: 'decimal' | 'numeric' | 'email' | 'url'
  /** A note below it. */
  hint?: string
  /** Follows its label, in brackets, as a currency does. */
  unit?: string
}

/** How a type of field appears on pages. Without any of these, it is text in a text input. */
export interface Presentation<Value = unknown> {
  /** Shows a value that is not null. For a reference, `related` gives the title of a record that the reader may see. */
  show?(value: Value, reader: Reader, related: (id: string) => Shown | undefined): Shown | Shown[]
  /** Its input. */
  input?: FieldInput
  /** Returns the text of a value in its input. */
  toText?(value: Value, reader: Reader): string
  /**
   * Reads text that is not empty. The schema then checks the result. To refuse the text, throw an `AppError` whose message
   * can follow the field's label, such as "must be a colour". `current` is the stored value, if there is one.
   */
  fromText?(text: string, reader: Reader, current?: Value): unknown
  /** Returns the text of a value in a CSV file. Defaults to `toText`. */
  toCell?(value: Value, reader: Reader): string
  /** Reads a cell of a CSV file, as `fromText` reads an input. Defaults to `fromText`. */
  fromCell?(text: string, reader: CellReader, current?: Value): unknown
  /** What a spreadsheet may turn its cells into, and then spell in its own way. By default they must stay text. */
  cellType?: 'number' | 'date' | 'boolean'
  /** Rewords a message of its schema for a page. */
  explain?(message: string, reader: Reader): string
  /** Whether its values are numbers, which a table aligns to the right. */
  isNumeric?: boolean
  /** Whether a value can stand for its record, as a name does. */
  isTitle?: boolean
  /** Whether a value takes too much room for a column of a list. */
  isLong?: boolean
  /** @internal Whether an empty input is left out, for a schema that may not take `null`. */
  omitsEmpty?: boolean
}

export const unreadable = (message: string) => new AppError('VALIDATION_FAILED', message)

/** A browser removes line breaks from an input of one line. */
export const oneLine = (text: string) => text.replace(/[\r\n]/g, '')

// Making a format takes far longer than using one.
const numberFormats = new LRUCache<string, Intl.NumberFormat>({ max: 200 })
const timeFormats = new LRUCache<string, Intl.DateTimeFormat>({ max: 200 })

function cached<T extends object>(cache: LRUCache<string, T>, key: unknown, make: () => T): T {
  const json = JSON.stringify(key)
  const format = cache.get(json) ?? make()
  cache.set(json, format)
  return format
}

export const numberFormatOf = (locale: string, options: Intl.NumberFormatOptions) =>
  cached(numberFormats, [locale, options], () => new Intl.NumberFormat(locale, options))

/** `decimal` is text, such as `19.99`, so that no digit of it is rounded. */
export const shownNumber = (
  decimal: string,
  { locale }: Reader,
  options: Intl.NumberFormatOptions,
): Shown => ({
  kind: 'number',
  value: decimal,
  text: numberFormatOf(locale, options).format(decimal as `${number}`),
})

/** Shows an ISO day or time, in UTC. */
export function shownTime(iso: string, { lang }: Reader, hasTime: boolean): Shown {
  const date = new Date(iso)
  if (Number.isNaN(date.getTime())) return { text: iso }
  const locale = lang === 'en' ? 'en-GB' : lang
  const options = { dateStyle: 'medium', timeStyle: hasTime ? 'short' : undefined, timeZone: 'UTC' } as const
  const text = cached(timeFormats, [locale, options], () => new Intl.DateTimeFormat(locale, options)).format(
    date,
  )
  return { kind: 'time', value: iso, text: hasTime ? `${text} UTC` : text }
}
