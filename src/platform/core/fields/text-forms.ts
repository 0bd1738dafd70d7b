import { AppError } from '../errors/app-error.js'
import { Message } from '../messages/message.js'
import type { Field } from './field.js'
import { oneLine, type CellReader, type FieldInput, type Shown } from './presentation.js'
import type { Reader } from '../messages/reader.js'

// A value as a person reads and types it: what its type says, or else the default.

export const inputOf = ({ input }: Field): FieldInput => input ?? { kind: 'text' }

const plainTextOf = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value))

/** A module that was written by hand may have stored a value of another type. That is shown as plain text. */
const isOfType = (field: Field, value: unknown) => field.fits(value) || field.values?.length

export function show(
  field: Field,
  value: unknown,
  reader: Reader,
  related: (id: string) => Shown | undefined = () => undefined,
): Shown[] {
  if (value === null || value === undefined || value === '') return []
  if (field.show && isOfType(field, value)) return [field.show(value, reader, related)].flat()
  return [{ text: plainTextOf(value) }]
}

export function toText(field: Field, value: unknown, reader: Reader): string {
  if (value === null || value === undefined) return ''
  return field.toText && isOfType(field, value) ? field.toText(value, reader) : oneLine(plainTextOf(value))
}

function byDefault({ schema }: Field, text: string): unknown {
  if (schema.type === 'string') return text.trim()
  if (schema.type === 'object' || schema.type === 'array') {
    try {
      return JSON.parse(text)
    } catch {
      return text
    }
  }
  const { error, value } = schema.validate(text.trim(), { convert: true }) as {
    error?: Error
    value: unknown
  }
  return error ? text : value
}

export function problemOf({ translatable: { message } }: AppError): Message {
  return message.key.includes('{field}') ? message : new Message(`{field} ${message.key}`, message.values)
}

function attempt(read: () => unknown): { value?: unknown; problem?: Message } {
  try {
    return { value: read() }
  } catch (error) {
    if (error instanceof AppError) return { problem: problemOf(error) }
    throw error
  }
}

/** Reads text that is not empty. A `problem` has the placeholder `{field}`. */
export const fromText = (field: Field, text: string, reader: Reader, current?: unknown) =>
  attempt(() => (field.fromText ? field.fromText(text, reader, current) : byDefault(field, text)))

/** Returns the text of a field's value in a CSV file. */
export function toCell(field: Field, value: unknown, reader: Reader): string {
  if (value === null || value === undefined) return ''
  const text = isOfType(field, value) && (field.toCell?.(value, reader) ?? field.toText?.(value, reader))
  return typeof text === 'string' ? text : plainTextOf(value)
}

/** Reads a cell of a CSV file that is not empty. It returns the `value`, or a `problem`, which has the placeholder `{field}`. */
export function fromCell(field: Field, text: string, reader: CellReader, current?: unknown) {
  const stored = current !== null && current !== undefined && field.fits(current) ? current : undefined
  return field.fromCell
    ? attempt(() => field.fromCell?.(text, reader, stored))
    : fromText(field, text, reader, stored)
}
