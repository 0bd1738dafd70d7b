import Joi from 'joi'
import { invalid, type FieldError } from '../errors/app-error.js'
import { lazy, type Awaitable } from '../kit/flow.js'

export interface Rules {
  /** Turn `"20"` into 20. For params, queries and forms, which are all text. */
  convert?: boolean
  unknownKeys?: 'refuse' | 'drop'
}

/** Past this many values only the first error is reported: listing them all would take seconds. */
const MAX_VALUES_REPORTED = 1000

/** Throws, or rejects if the schema has `.external()` checks, naming every bad field. */
export type Validator<T> = (input: unknown) => Awaitable<T>

export function validator<T>(
  schema: Joi.Schema<T>,
  { convert = false, unknownKeys }: Rules = {},
): Validator<T> {
  const options: Joi.ValidationOptions = {
    convert,
    abortEarly: false,
    stripUnknown: unknownKeys === 'drop' && { objects: true },
    errors: { wrap: { label: false } },
  }
  // Joi merges options anew on each call, unless the schema carries them.
  const prepared = lazy(() =>
    JSON.stringify(schema.describe()).includes('"externals":')
      ? undefined
      : Joi.any<T>().prefs(options).concat(schema),
  )

  return (input = {}) => {
    const isLarge = countValues(input) > MAX_VALUES_REPORTED
    const quick = isLarge ? undefined : prepared()
    if (!quick) return schema.validateAsync(input, { ...options, abortEarly: isLarge }).catch(refuse)
    const result = quick.validate(input)
    return result.error ? refuse(result.error) : result.value
  }
}

/** For a check that is made once. */
export const validate = async <T>(schema: Joi.Schema<T>, input: unknown, rules?: Rules) =>
  validator(schema, rules)(input)

function refuse(error: unknown): never {
  throw Joi.isError(error) ? invalid(...fieldErrors(error)) : error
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
