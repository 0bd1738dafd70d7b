import { AppError } from '../errors/app-error.js'
import type { Field } from './field.js'
import { oneLine, type FieldInput, type Reader, type Shown } from './presentation.js'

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

/** Reads text that is not empty. A `problem` can follow the field's label. */
export function fromText(
  field: Field,
  text: string,
  reader: Reader,
  current?: unknown,
): { value?: unknown; problem?: string } {
  try {
    return { value: field.fromText ? field.fromText(text, reader, current) : byDefault(field, text) }
  } catch (error) {
    if (error instanceof AppError) return { problem: error.message }
    throw error
  }
}
