import { isDeepStrictEqual } from 'node:util'
import type Joi from 'joi'
import { AppError, invalid, type FieldError } from '../../../core/errors/app-error.js'
import type { Reader } from '../../../core/messages/reader.js'
import { fromText } from '../../../core/fields/text-forms.js'
import type { Text } from '../../../core/messages/message.js'
import { isRecord } from '../../../core/text/json.js'
import { validate } from '../../../core/use-case/validate.js'
import type { ResolvedField } from './fields.js'
import { askedFor, entriesOf, textOf, type Entries, type Row } from './form-values.js'

type Input = Record<string, unknown>

/** What else the schema will say about a form's fields, once their text can be read. */
async function schemaErrorsOf(schema: Joi.Schema, input: Input, fields: ResolvedField[]) {
  try {
    await validate(schema, input)
    return []
  } catch (error) {
    if (!(error instanceof AppError)) throw error
    const names = askedFor(fields).map(({ name }) => name)
    return error.translatable.errors?.filter(({ field }) => names.includes(field.split('.')[0] ?? '')) ?? []
  }
}

/**
 * Converts a form's entries to a use case's input. Given the `current` record, it leaves out what the user has not
 * changed, so that a value which its input can't show exactly, such as a time with seconds, stays as it is.
 * It throws a 422 for text that can't be read, which also has what the use case's `schema` says about the rest.
 */
export async function inputOf(
  schema: Joi.Schema,
  fields: ResolvedField[],
  entries: Entries,
  reader: Reader,
  current?: Input,
): Promise<Input> {
  const errors: FieldError<Text>[] = []

  /** An empty required field is `undefined`, so that its error says that it is required. */
  function read(field: ResolvedField, path: string, text: string, stored: unknown): unknown {
    const isEmpty = (field.input.kind === 'textarea' ? text : text.trim()) === ''
    if (isEmpty && field.type.omitsEmpty) return undefined
    if (isEmpty) return field.type.isList ? [] : field.optional ? null : undefined
    const { value, problem } = fromText(field.type, text, reader, stored)
    if (problem) errors.push({ field: path, message: problem.with({ field: path }) })
    return value
  }

  /** All rows are sent again, so a cell that was not changed gets its stored value. */
  function readRow(cellFields: ResolvedField[], path: string, { cells }: Row, stored: unknown): Input {
    const row: Input = {}
    for (const field of askedFor(cellFields)) {
      const [text, before] = [cells[field.name], isRecord(stored) ? stored[field.name] : undefined]
      const isKept = text === undefined || (before !== undefined && text === textOf(field, before, reader))
      const value = isKept ? before : read(field, `${path}.${field.name}`, text, before)
      if (value !== undefined) row[field.name] = value
    }
    return row
  }

  const opened = current && entriesOf(fields, reader, current)
  const input: Input = {}
  for (const field of askedFor(fields)) {
    const { name, rows } = field
    const [entry, stored] = [entries[name], current?.[name]]
    if (entry === undefined || isDeepStrictEqual(entry, opened?.[name])) continue
    const storedRows: unknown[] = Array.isArray(stored) ? stored : []
    const value =
      typeof entry === 'string'
        ? read(field, name, entry, stored)
        : rows
          ? (entry as Row[]).map((row, at) =>
              readRow(rows, `${name}.${at}`, row, storedRows[row.origin ?? -1]),
            )
          : entry
    if (value !== undefined && !isDeepStrictEqual(value, stored)) input[name] = value
    // An update would take a field that is left out as unchanged.
    else if (value === undefined && current && !errors.some((error) => error.field === name))
      errors.push({ field: name, message: `${name} is required` })
  }
  if (errors.length === 0) return input
  const others = await schemaErrorsOf(schema, input, fields)
  throw invalid(...errors, ...others.filter(({ field }) => !errors.some((error) => error.field === field)))
}
