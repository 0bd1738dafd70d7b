import { shownDay, shownTime } from '../../core/fields/presentation.js'
import { shownAmount } from '../../core/fields/types/money.js'
import type { Reader } from '../../core/messages/reader.js'
import { sizeInWords } from '../../core/text/files.js'
import { numberFormatOf, timeFormatOf } from '../../core/text/locales.js'

const toIso = (at: string | number | Date) => (typeof at === 'string' ? at : new Date(at).toISOString())

/** What every template has as `format`. */
export const formatFor = (reader: Reader) => ({
  number: (value: number, options?: Intl.NumberFormatOptions) =>
    numberFormatOf(reader.locale, options).format(value),
  money: (minorUnits: number, currency: string) => shownAmount(minorUnits, currency, reader).text,
  size: (bytes: number) => sizeInWords(bytes, reader.locale),
  time: (at: string | number | Date) => shownTime(toIso(at), reader).text,
  date: (at: string | number | Date) =>
    timeFormatOf(reader.locale, { dateStyle: 'long', timeZone: reader.timeZone }).format(new Date(at)),
  day: (day: string) => shownDay(day, reader).text,
  list: (items: string[]) => new Intl.ListFormat(reader.lang).format(items),
})
