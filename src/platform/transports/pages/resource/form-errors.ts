import type { AppError } from '../../../core/errors/app-error.js'
import type { Reader } from '../../../core/messages/reader.js'
import { show } from '../../../core/fields/text-forms.js'
import type { Message } from '../../../core/messages/message.js'
import type { ResolvedField } from './fields.js'

/** The field that an error is about, and the name of its input if it has one. That of `lines[0].price` is `lines.0.price`. */
function placeOf(fields: ResolvedField[], path: string) {
  const [name, at, cellName] = path.split(/[.[\]]+/)
  const field = fields.find((each) => each.name === name)
  const cell = field?.rows?.find((each) => each.name === cellName)
  const isAskedFor = field && !field.readOnly && !cell?.readOnly
  return { field: cell ?? field, input: isAskedFor && (cell ? `${name}.${at}.${cellName}` : name) }
}

/** The reader knows a field by its label, and an amount's limit in whole units. */
function reworded(message: Message, field: ResolvedField | undefined, reader: Reader): string {
  if (!field) return reader.t(message)
  const { limit } = message.values
  const [amount] = field.type.unit && typeof limit === 'number' ? show(field.type, limit, reader) : []
  return reader.t(message, { field: reader.t(field.label), ...(amount && { limit: amount.text }) })
}

/**
 * What a page says about an error, translated. `errors` has a message for each input. `message` goes at the top, and
 * includes those that have no input to stand beside.
 */
export function explain(error: AppError, fields: ResolvedField[], reader: Reader, hasInputs = true) {
  const errors: Record<string, string> = {}
  const above: string[] = []
  let summary = reader.t(error.translatable.message)
  for (const each of error.translatable.errors ?? []) {
    const { field, input } = placeOf(fields, each.field)
    const message = reworded(each.message, field, reader)
    if (String(each.message) === error.message) summary = message
    if (hasInputs && input) errors[input] ??= message
    else if (message !== summary) above.push(message)
  }
  const isAllAbove = above.length > 0 && error.status === 422 && Object.keys(errors).length === 0
  return { errors, message: [...(isAllAbove ? [] : [summary]), ...above].join('. '), code: error.code }
}
