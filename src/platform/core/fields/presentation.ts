import { AppError } from '../errors/app-error.js'
import type { Text } from '../messages/message.js'
import type { Reader } from '../messages/reader.js'
import { numberFormatOf, timeFormatOf } from '../text/locales.js'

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
  /** @internal Whether it is a time in the reader's zone. */
  isLocal?: boolean
}

/** The input of a field in a form. */
export interface FieldInput {
  /** One of the shared kinds. A `select` offers the type's `values`, and a `picker` the records that it refers to. */
  kind: 'text' | 'textarea' | 'checkbox' | 'select' | 'day' | 'moment' | 'picker' | 'multi-picker' | 'rows'
  /** For `text`: which keyboard a phone shows. */
  mode?: 'decimal' | 'numeric' | 'email' | 'url'
  /** A note below it. It may have the placeholder `{timeZone}`. */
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
   * can follow the field's label, such as "must be a colour", or is a `msg` that has `{field}`. `current` is the stored value, if there is one.
   */
  fromText?(text: string, reader: Reader, current?: Value): unknown
  /** Returns the text of a value in a CSV file. Defaults to `toText`. */
  toCell?(value: Value, reader: Reader): string
  /** Reads a cell of a CSV file, as `fromText` reads an input. Defaults to `fromText`. */
  fromCell?(text: string, reader: CellReader, current?: Value): unknown
  /** What a spreadsheet may turn its cells into, and then spell in its own way. By default they must stay text. */
  cellType?: 'number' | 'date' | 'boolean'
  /** Whether its values are numbers, which a table aligns to the right. */
  isNumeric?: boolean
  /** Whether a value can stand for its record, as a name does. */
  isTitle?: boolean
  /** Whether a value takes too much room for a column of a list. */
  isLong?: boolean
  /** @internal Whether its values are times in the reader's zone, so that a date alone in a filter is too. */
  isLocal?: boolean
  /** @internal Whether an empty input is left out, for a schema that may not take `null`. */
  omitsEmpty?: boolean
}

export const unreadable = (message: Text) => new AppError('VALIDATION_FAILED', message)

/** A browser removes line breaks from an input of one line. */
export const oneLine = (text: string) => text.replace(/[\r\n]/g, '')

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

/** ISO's spelling is plainer than "27" for the year 0027. */
const isOrdinary = (iso: string) => /^[1-9]\d{3}-/.test(iso) && !Number.isNaN(Date.parse(iso))

/** Shows an ISO day, which is the same in every time zone. */
export function shownDay(iso: string, { locale }: Reader): Shown {
  if (!isOrdinary(iso)) return { text: iso }
  const text = timeFormatOf(locale, { dateStyle: 'medium', timeZone: 'UTC' }).format(new Date(iso))
  return { kind: 'time', value: iso, text }
}

/** Shows an ISO time on the reader's clock. The zone's name follows, since it may be a guess, and an hour may repeat. */
export function shownTime(iso: string, { locale, timeZone }: Reader): Shown {
  if (!isOrdinary(iso)) return { text: iso }
  const date = new Date(iso)
  const time = timeFormatOf(locale, { dateStyle: 'medium', timeStyle: 'short', timeZone }).format(date)
  const parts = timeFormatOf(locale, { timeZoneName: 'short', timeZone }).formatToParts(date)
  const zone = parts.find(({ type }) => type === 'timeZoneName')?.value
  return { kind: 'time', value: iso, text: `${time} ${zone}`, isLocal: true }
}
