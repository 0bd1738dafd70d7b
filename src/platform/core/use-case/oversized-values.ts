import type { FieldError } from '../errors/app-error.js'
import { truncate } from '../text/truncate.js'
import { childOf, comparableFormsOf, type Description } from './joi-description.js'

/** Up to this length of a string or an array, every Joi rule is fast. */
export const SHORT_LENGTH = 1024

/** These formats accept only short strings, but take more than linear time on a long one. */
const FORMATS = new Set(['email', 'domain', 'hostname', 'ip', 'guid', 'isoDate', 'isoDuration'])
const PARSED_TYPES = new Set(['number', 'date'])

/**
 * Finds the first string or array that is far too long for its schema. Joi converts a string and runs every rule on
 * it even when `max` has failed, and it checks every item of an array before `max`. So these must not reach Joi at all.
 */
export function findOversizedValue(
  value: unknown,
  schema: Description,
  path: string[] = [],
): FieldError | undefined {
  const forms = comparableFormsOf(schema)
  if (forms) return findOversizedValue(value, typeof value === 'object' ? forms.bounds : forms.value, path)
  const problem = problemWith(value, schema)
  if (problem) {
    const field = truncate(path.join('.'))
    return { field, message: `${schema.flags?.label ?? (field || 'value')} ${problem}` }
  }
  if (typeof value !== 'object' || value === null) return undefined

  for (const [key, child] of Object.entries(value)) {
    const childSchema = childOf(schema, key)
    const error = childSchema && findOversizedValue(child, childSchema, [...path, key])
    if (error) return error
  }
  return undefined
}

function problemWith(value: unknown, schema: Description): string | undefined {
  if (typeof value === 'string' && value.length > SHORT_LENGTH) return problemWithText(value, schema)
  if (Array.isArray(value) && value.length > SHORT_LENGTH) return problemWithArray(value, schema)
}

function problemWithArray(
  { length }: unknown[],
  { type, rules = [], items = [], whens }: Description,
): string | undefined {
  const max = rules.find(({ name }) => name === 'max')?.args?.limit
  // Stripped items do not count, and `when` may raise the limit.
  if (type !== 'array' || whens || items.some(({ flags }) => flags?.result === 'strip')) return undefined
  return typeof max === 'number' && length > max
    ? `must contain less than or equal to ${max} items`
    : undefined
}

function problemWithText(
  text: string,
  { type, flags, rules = [], matches = [] }: Description,
): string | undefined {
  if (PARSED_TYPES.has(type)) return `must be a ${type}`
  if (type === 'alternatives') {
    const problems = matches.map(({ schema }) => schema && problemWithText(text, schema))
    return problems.every(Boolean) ? problems[0] : undefined
  }
  if (type !== 'string' || flags?.truncate) return undefined

  const { length } = rules.some(({ name }) => name === 'trim') ? text.trim() : text
  if (length <= SHORT_LENGTH) return undefined
  const max = rules.find(({ name }) => name === 'max' || name === 'length')?.args?.limit
  // Twice, since text() counts an emoji as one character, and JavaScript as two.
  if (typeof max === 'number' && length > max * 2) {
    return `length must be less than or equal to ${max} characters long`
  }
  return rules.some(({ name }) => FORMATS.has(name)) ? 'is too long' : undefined
}
