import { msg, type Languages, type Reader, type Viewer } from '../../../platform/index.js'
import type { RowError, StoredError } from '../domain/import.js'

/** The viewer, and then the same person as a reader of each other language, since a file may come from a colleague. */
export const inEachLanguage = (languages: Languages, viewer: Viewer): Viewer[] => [
  viewer,
  ...languages.available
    .filter((lang) => lang !== viewer.lang)
    .map((locale) => ({ ...viewer, ...languages.readerFor({ locale, timeZone: viewer.timeZone }) })),
]

/** The API's wording. A service need not have English among its languages. */
const english: Reader['t'] = (text = '', values = {}) =>
  String((typeof text === 'string' ? msg(text) : text).with(values))

/** A job does not know who will read its errors, so it words each for all. */
export const toStored = (languages: Languages, errors: RowError[]): StoredError[] =>
  errors.map(({ row, column, message }) => {
    const textFor = (reader: Reader) => (typeof message === 'function' ? message(reader) : reader.t(message))
    return {
      row,
      column,
      message: textFor({ ...languages.readerFor(), locale: 'en', t: english }),
      translations: Object.fromEntries(
        languages.available.map((locale) => [locale, textFor(languages.readerFor({ locale }))]),
      ),
    }
  })
