import Joi from 'joi'
import { invalid, type FieldError } from '../errors/app-error.js'
import { lazy, type Awaitable } from '../async/control-flow.js'
import type { Message } from '../messages/message.js'
import { truncate } from '../text/truncate.js'
import { describe } from './joi-description.js'
import { messageOfDetail, PATTERN_MESSAGES } from './joi-messages.js'
import { findOversized, SHORT_LENGTH } from './oversized-input.js'

/** The third argument of `validate`. */
export interface ValidationOptions {
  /** Converts strings to the schema's types, such as `"20"` to 20. Defaults to false. */
  convert?: boolean
  /** What to do with fields that are not in the schema. Defaults to `'refuse'`. */
  unknownKeys?: 'refuse' | 'drop'
}

/** In an input with more values than this, only the first error is reported. Listing them all would take seconds. */
const MAX_VALUES_REPORTED = 1000

/**
 * Throws a 422 that names every bad field. It returns a promise only if the schema has `.external()` rules, or the
 * input is large.
 */
export type Validator<T> = (input: unknown) => Awaitable<T>

export function validator<T>(
  schema: Joi.Schema<T>,
  { convert = false, unknownKeys }: ValidationOptions = {},
): Validator<T> {
  const options: Joi.ValidationOptions = {
    convert,
    abortEarly: false,
    stripUnknown: unknownKeys === 'drop' && { objects: true },
    errors: { wrap: { label: false } },
    messages: PATTERN_MESSAGES,
  }
  // Joi merges the options again on every call, unless they are part of the schema.
  const prepared = lazy(() =>
    JSON.stringify(describe(schema)).includes('"externals":')
      ? undefined
      : Joi.any<T>().prefs(options).concat(schema),
  )

  return (input = {}) => {
    const { values, longest } = measure(input)
    const oversized = longest > SHORT_LENGTH && findOversized(input, describe(schema))
    if (oversized) throw invalid(oversized)

    const isLarge = values > MAX_VALUES_REPORTED
    const quick = isLarge ? undefined : prepared()
    if (!quick) return schema.validateAsync(input, { ...options, abortEarly: isLarge }).catch(refuse)
    const result = quick.validate(input)
    return result.error ? refuse(result.error) : result.value
  }
}

/**
 * Validates a value against a schema, and resolves to the valid value. It rejects with a 422 that names every bad
 * field. Use cases and routes validate their own input, so this is for other data.
 *
 * @example
 * const payment = await validate(paymentSchema, body, { unknownKeys: 'drop' })
 */
export const validate = async <T>(schema: Joi.Schema<T>, input: unknown, rules?: ValidationOptions) =>
  validator(schema, rules)(input)

function refuse(error: unknown): never {
  throw Joi.isError(error) ? invalid(...fieldErrors(error)) : error
}

function fieldErrors({ details }: Joi.ValidationError): FieldError<Message>[] {
  const errors = details.map((detail) => ({
    field: truncate(detail.path.join('.')),
    message: messageOfDetail(detail),
  }))
  const perField = errors.filter(
    ({ field }, at) => field && errors.findIndex((e) => e.field === field) === at,
  )
  return perField.length > 0 ? perField : errors
}

function measure(value: unknown, size = { values: 0, longest: 0 }) {
  size.values++
  if (typeof value === 'string' || Array.isArray(value)) size.longest = Math.max(size.longest, value.length)
  if (typeof value === 'object' && value !== null) {
    for (const child of Object.values(value)) measure(child, size)
  }
  return size
}
