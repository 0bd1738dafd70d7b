import type Joi from 'joi'
import { isJson } from '../text/json.js'
import { describe } from './joi-description.js'

/** Up to this length, Joi checks an array's items quickly. */
export const SHORT_ARRAY = 1000

/**
 * Joi checks every item of an array before it checks `max`, which takes most of a second for 100,000 items. So it
 * first gets a copy of the input with each array cut short. If an array is too long even then, this returns the error.
 */
export function findOversizedArray(
  input: unknown,
  schema: Joi.Schema,
  options: Joi.ValidationOptions,
): Joi.ValidationError | undefined {
  // A reference or a `when` may depend on an array's real length.
  if (/"(ref|whens)":/.test(JSON.stringify(describe(schema)))) return undefined
  const { error } = schema.validate(withShortArrays(input), {
    ...options,
    abortEarly: true,
    externals: false,
  })
  return error?.details?.[0]?.type === 'array.max' ? error : undefined
}

function withShortArrays(value: unknown): unknown {
  if (Array.isArray(value)) return value.slice(0, SHORT_ARRAY + 1).map(withShortArrays)
  if (typeof value !== 'object' || value === null || !isJson(value, false)) return value
  return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, withShortArrays(child)]))
}
