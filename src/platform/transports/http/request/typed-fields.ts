import type { FieldError } from '../../../core/errors/app-error.js'
import type { Text } from '../../../core/messages/message.js'
import { notANumber, parseNumber } from '../../../core/text/numbers.js'
import { truncate } from '../../../core/text/truncate.js'

/**
 * The template `/field` shows a number or an email address as a text input. It says which in a hidden field of this
 * name, followed by the input's own. The value is `email`, or `number` and the locale, as in `number de-CH`.
 */
const TYPE_MARKER = '_type:'

/**
 * Removes the markers, and rewrites their fields as a browser's own input should have: an email address is trimmed, and
 * a number is spelled so that `Number()` reads it. `typed` has the numbers as they were.
 */
export function readTypedFields<Value>(fields: Record<string, Value | string>) {
  const values = { ...fields }
  const typed: [name: string, text: string][] = []
  const errors: FieldError<Text>[] = []
  for (const marker of Object.keys(fields).filter((name) => name.startsWith(TYPE_MARKER))) {
    delete values[marker]
    const name = marker.slice(TYPE_MARKER.length)
    const [text, [type, locale = '']] = [values[name], String(fields[marker]).split(' ', 2)]
    if (typeof text !== 'string') continue
    values[name] = text.trim()
    if (type !== 'number' || !values[name]) continue

    typed.push([name, text])
    const [number, field] = [parseNumber(text, locale), truncate(name)]
    if (number !== undefined) values[name] = `${number}`
    else errors.push({ field, message: notANumber(locale).with({ field }) })
  }
  return { values, typed, errors }
}
