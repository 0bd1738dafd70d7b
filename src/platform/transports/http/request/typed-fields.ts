import { AppError, type FieldError } from '../../../core/errors/app-error.js'
import { problemOf } from '../../../core/fields/text-forms.js'
import { checkYear, instantOf } from '../../../core/fields/typed-times.js'
import type { Text } from '../../../core/messages/message.js'
import { notANumber, parseNumber } from '../../../core/text/numbers.js'
import { timeZoneNamed } from '../../../core/text/time-zones.js'
import { truncate } from '../../../core/text/truncate.js'
import { parseIsoDate } from '../../../core/use-case/dates.js'

/**
 * The template `/field` says how to read an input in a hidden field of this name, followed by the input's own. The value
 * is `email`, `date`, `number` and the locale, or `datetime`, the time zone and the instant that was shown.
 */
const TYPE_MARKER = '_type:'

function read(text: string, [type, setting = '', shown = '']: string[]): string {
  if (type === 'date') return checkYear(text)
  if (type === 'datetime') return instantOf(text, timeZoneNamed(setting) ?? 'UTC', parseIsoDate(shown)?.first)
  if (type !== 'number') return text
  const number = parseNumber(text, setting)
  if (number === undefined) throw new AppError('VALIDATION_FAILED', notANumber(setting))
  return `${number}`
}

/**
 * Removes the markers, and rewrites their fields as a browser's own input should have: an email address is trimmed, a
 * number is spelled so that `Number()` reads it, and a date with its time becomes an ISO instant. `typed` has the numbers
 * as they were, and all that can't be read.
 */
export function readTypedFields<Value>(fields: Record<string, Value | string>) {
  const values = { ...fields }
  const typed: [name: string, text: string][] = []
  const errors: FieldError<Text>[] = []
  for (const marker of Object.keys(fields).filter((name) => name.startsWith(TYPE_MARKER))) {
    delete values[marker]
    const name = marker.slice(TYPE_MARKER.length)
    const [given, how] = [values[name], String(fields[marker]).split(' ', 3)]
    if (typeof given !== 'string') continue
    let text = given.trim()
    if (how[0] === 'datetime') {
      const time = values[`${name}-time`]
      delete values[`${name}-time`]
      if (typeof time === 'string' && (text || time)) text += `T${time || '00:00'}`
    }
    values[name] = text
    if (!text) continue

    if (how[0] === 'number') typed.push([name, given])
    try {
      values[name] = read(text, how)
    } catch (error) {
      if (!(error instanceof AppError)) throw error
      if (how[0] !== 'number') typed.push([name, text])
      const field = truncate(name)
      errors.push({ field, message: problemOf(error).with({ field }) })
    }
  }
  return { values, typed, errors }
}
