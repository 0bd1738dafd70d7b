import type { AppError, FieldError } from '../../../core/errors/app-error.js'
import type { Reader } from '../../../core/fields/presentation.js'
import type { ResolvedField } from './fields.js'

/** The field that an error is about, and the name of its input if it has one. That of `lines[0].price` is `lines.0.price`. */
function placeOf(fields: ResolvedField[], path: string) {
  const [name, at, cellName] = path.split(/[.[\]]+/)
  const field = fields.find((each) => each.name === name)
  const cell = field?.rows?.find((each) => each.name === cellName)
  const isAskedFor = field && !field.readOnly && !cell?.readOnly
  return { field: cell ?? field, input: isAskedFor && (cell ? `${name}.${at}.${cellName}` : name) }
}

/** A message starts with the field's path, which the reader knows by its label. */
function reworded(
  { field: path, message }: FieldError,
  field: ResolvedField | undefined,
  reader: Reader,
): string {
  if (!field) return reader.t(message)
  const [start = ''] = /^[\w.[\]]+/.exec(message) ?? []
  const isPath = start.split(/[.[]/)[0] === path.split(/[.[]/)[0]
  const labelled = isPath ? field.label + message.slice(start.length) : message
  return reader.t(field.type.explain?.(labelled, reader) ?? labelled, { field: reader.t(field.label) })
}

/**
 * What a page says about an error, translated. `errors` has a message for each input. `message` goes at the top, and
 * includes those that have no input to stand beside.
 */
export function explain(error: AppError, fields: ResolvedField[], reader: Reader, hasInputs = true) {
  const errors: Record<string, string> = {}
  const above: string[] = []
  let summary = reader.t(error.message)
  for (const each of error.errors ?? []) {
    const { field, input } = placeOf(fields, each.field)
    const message = reworded(each, field, reader)
    if (each.message === error.message) summary = message
    if (hasInputs && input) errors[input] ??= message
    else if (message !== summary) above.push(message)
  }
  const isAllAbove = above.length > 0 && error.status === 422 && Object.keys(errors).length === 0
  return { errors, message: [...(isAllAbove ? [] : [summary]), ...above].join('. '), code: error.code }
}
