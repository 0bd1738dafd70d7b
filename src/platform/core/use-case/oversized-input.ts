import type { FieldError } from '../errors/app-error.js'
import { fieldMessage, msg, type Message, type Text } from '../messages/message.js'
import { truncate } from '../text/truncate.js'
import { childOf, comparableFormsOf, type Description } from './joi-description.js'

/** Up to this length, Joi checks any string or array quickly. */
export const SHORT_LENGTH = 1024

/** These formats accept only short strings, and some take quadratic time on a long one. */
const FORMATS = new Set(['email', 'domain', 'hostname', 'ip', 'guid', 'isoDate', 'isoDuration'])
const PARSED_TYPES = new Set(['number', 'date'])

/**
 * Finds the first string or array that is far too long for its schema, and so must not reach Joi at all. Joi converts a
 * string and checks an array's items before it looks at `max`. That blocks the event loop for a second with an email
 * address of 120 KB, and for 0.2 to 0.4 s with an array of 1 MB.
 */
export function findOversized(
  value: unknown,
  schema: Description,
  path: string[] = [],
  isInsideConditional = false,
): FieldError<Message> | undefined {
  const forms = comparableFormsOf(schema)
  if (forms) return findOversized(value, typeof value === 'object' ? forms.bounds : forms.value, path)
  const isConditional = isInsideConditional || mayWaiveLimits(schema)

  const problem =
    typeof value === 'string'
      ? stringProblem(value, schema)
      : Array.isArray(value) && !isConditional && arrayProblem(value, schema)
  if (problem) {
    const field = truncate(path.join('.'))
    return { field, message: fieldMessage(schema.flags?.label ?? (field || 'value'), problem) }
  }
  if (typeof value !== 'object' || value === null) return undefined

  for (const [key, child] of Object.entries(value)) {
    const childSchema = childOf(schema, key)
    const error = childSchema && findOversized(child, childSchema, [...path, key], isConditional)
    if (error) return error
  }
  return undefined
}

const mayWaiveLimits = ({ whens, patterns, flags }: Description) =>
  Boolean(whens ?? (patterns && flags?.unknown)) || flags?.failover !== undefined

function arrayProblem({ length }: unknown[], { rules = [], items = [] }: Description): Text | undefined {
  if (length <= SHORT_LENGTH) return undefined
  // Stripped items, or a custom rule that comes first, may shorten the array.
  if (items.some(({ flags }) => flags?.result === 'strip')) return undefined
  const max = rules.find(({ name, warn }) => !warn && ['max', 'custom'].includes(name))?.args?.limit
  return typeof max === 'number' && length > max
    ? msg('{field} must contain less than or equal to {limit} items', { limit: max })
    : undefined
}

function stringProblem(
  text: string,
  { type, flags, rules = [], matches = [] }: Description,
): Text | undefined {
  if (text.length <= SHORT_LENGTH) return undefined
  if (PARSED_TYPES.has(type)) return `must be a ${type}`
  if (type === 'alternatives') {
    const problems = matches.map(({ schema }) => schema && stringProblem(text, schema))
    return problems.every(Boolean) ? problems[0] : undefined
  }
  if (type !== 'string' || flags?.truncate) return undefined

  const { length } = rules.some(({ name }) => name === 'trim') ? text.trim() : text
  if (length <= SHORT_LENGTH) return undefined
  const max = rules.find(({ name }) => name === 'max' || name === 'length')?.args?.limit
  // Twice, since text() counts an emoji as one character, and JavaScript as two.
  if (typeof max === 'number' && length > max * 2) {
    return msg('{field} length must be less than or equal to {limit} characters long', { limit: max })
  }
  return rules.some(({ name }) => FORMATS.has(name)) ? msg('{field} is too long') : undefined
}
