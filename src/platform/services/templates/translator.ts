import { fill, Message, type MessageValue, type MessageValues } from '../../core/messages/message.js'
import type { Reader } from '../../core/messages/reader.js'
import { numberFormatOf } from '../../core/text/locales.js'
import { capitalised, wordsOf } from '../../core/text/names.js'
import { localizeNumber } from '../../core/text/numbers.js'
import type { MessageFile } from './message-files.js'

/** The first file that has a translation of this message counts. An empty one is none. */
export function findTranslation(files: MessageFile[], ...keys: string[]) {
  for (const { lang, translations } of files) {
    const translation = keys.map((key) => translations.get(key)).find(Boolean)
    if (translation) return { lang, translation }
  }
  return undefined
}

/** For a field whose label nobody has given: `currentPassword` is "Current password", and `lines[0].price` is "Price". */
const labelOf = (field: string) =>
  /^[a-z][\w.[\]]*$/.test(field)
    ? capitalised(wordsOf(field.split(/[.[\]]/).findLast((part) => /\D/.test(part)) ?? field))
    : field

/** Returns `t` for one reader. `files` are those that they can read, best first. */
export function createTranslator(files: MessageFile[], locale: string): Reader['t'] {
  function sentenceFor(keys: string[], values: MessageValues): string | undefined {
    const { lang, translation } = findTranslation(files, ...keys) ?? {}
    if (typeof translation !== 'object') return translation
    const count = [values.count, ...Object.values(values)].find((value) => typeof value === 'number')
    return (count !== undefined && translation[new Intl.PluralRules(lang).select(count)]) || translation.other
  }

  function show(value: MessageValue, name: string): string {
    if (value instanceof Message) return t(value)
    if (typeof value === 'function') return value(locale)
    if (typeof value !== 'number') return String(value)
    // Any other number may be a year or an id, which has no separator of thousands.
    return name === 'count' ? numberFormatOf(locale).format(value) : localizeNumber(`${value}`, locale)
  }

  const t: Reader['t'] = (message, given = {}) => {
    if (!(message instanceof Message)) {
      const key = `${message ?? ''}`
      return fill(sentenceFor([key], given) ?? key, given, show)
    }
    const { key, values: own } = message
    const label = typeof own.field === 'string' && { field: t(labelOf(own.field)) }
    const values = { ...own, ...label, ...given }
    // A team may word one case by itself, such as "password is not allowed to be empty".
    return fill(sentenceFor([fill(key, own), key], values) ?? key, values, show)
  }
  return t
}
