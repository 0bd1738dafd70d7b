import type { FieldError } from '../errors/app-error.js'
import { truncate } from '../text/truncate.js'
import { childOf, comparableFormsOf, type Description } from './joi-description.js'

/** Up to this length, every Joi rule is fast. */
export const SHORT_STRING = 1024

/** These formats accept only short strings, but take more than linear time on a long one. */
const FORMATS = new Set(['email', 'domain', 'hostname', 'ip', 'guid', 'isoDate', 'isoDuration'])
const PARSED_TYPES = new Set(['number', 'date'])

/**
 * Finds the first string that is far too long for its schema. Joi converts a string and runs every rule on
 * it even when `max` has failed, so such a string must not reach Joi at all.
 */
export function findOversizedString(
  value: unknown,
  schema: Description,
  path: string[] = [],
): FieldError | undefined {
  const forms = comparableFormsOf(schema)
  if (forms) return findOversizedString(value, typeof value === 'object' ? forms.bounds : forms.value, path)
  if (typeof value === 'string') {
    const problem = value.length > SHORT_STRING && problemWith(value, schema)
    if (!problem) return undefined
    const field = truncate(path.join('.'))
    return { field, message: `${schema.flags?.label ?? (field || 'value')} ${problem}` }
  }
  if (typeof value !== 'object' || value === null) return undefined

  for (const [key, child] of Object.entries(value)) {
    const childSchema = childOf(schema, key)
    const error = childSchema && findOversizedString(child, childSchema, [...path, key])
    if (error) return error
  }
  return undefined
}

function problemWith(
  text: string,
  { type, flags, rules = [], matches = [] }: Description,
): string | undefined {
  if (PARSED_TYPES.has(type)) return `must be a ${type}`
  if (type === 'alternatives') {
    const problems = matches.map(({ schema }) => schema && problemWith(text, schema))
    return problems.every(Boolean) ? problems[0] : undefined
  }
  if (type !== 'string' || flags?.truncate) return undefined

  const { length } = rules.some(({ name }) => name === 'trim') ? text.trim() : text
  if (length <= SHORT_STRING) return undefined
  const max = rules.find(({ name }) => name === 'max' || name === 'length')?.args?.limit
  // Twice, since text() counts an emoji as one character, and JavaScript as two.
  if (typeof max === 'number' && length > max * 2) {
    return `length must be less than or equal to ${max} characters long`
  }
  return rules.some(({ name }) => FORMATS.has(name)) ? 'is too long' : undefined
}
