import Joi from 'joi'
import { invalid, type FieldError } from '../errors/app-error.js'

export interface Rules {
  /** Turn `"20"` into 20. For params, queries and forms, which are all text. */
  convert?: boolean
  unknownKeys?: 'refuse' | 'drop'
}

/** Past this many values only the first error is reported: listing them all would take seconds. */
const MAX_VALUES_REPORTED = 1000

/** Resolves to the valid value, or fails naming every bad field. Runs `.external()` checks too. */
export async function validate<T>(schema: Joi.Schema<T>, input: unknown, rules: Rules = {}): Promise<T> {
  try {
    return await schema.validateAsync(input === undefined ? {} : input, {
      abortEarly: countValues(input) > MAX_VALUES_REPORTED,
      convert: rules.convert ?? false,
      stripUnknown: rules.unknownKeys === 'drop' && { objects: true },
      errors: { wrap: { label: false } },
    })
  } catch (error) {
    throw Joi.isError(error) ? invalid(...fieldErrors(error)) : error
  }
}

function fieldErrors({ details }: Joi.ValidationError): FieldError[] {
  const errors = details.map(({ path, message }) => ({
    field: path.join('.'),
    // Joi quotes a value that fails a pattern, and that value may be a secret.
    message: message.replace(/ with value .* fails to match/s, ' fails to match'),
  }))
  const perField = errors.filter(
    ({ field }, at) => field && errors.findIndex((e) => e.field === field) === at,
  )
  return perField.length > 0 ? perField : errors
}

function countValues(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 1
  return Object.values(value).reduce((sum: number, child) => sum + countValues(child), 1)
}
