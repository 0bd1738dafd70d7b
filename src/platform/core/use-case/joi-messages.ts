import type Joi from 'joi'
import { fill, Message, withFieldPlaceholder } from '../messages/message.js'
import { truncate } from '../text/truncate.js'

const MAX_LENGTH = 1000

/** Joi's own messages quote the value, which may be long or a secret. */
export const PATTERN_MESSAGES = {
  'string.pattern.base': '{{#label}} fails to match the required pattern: {{#regex}}',
  'string.pattern.name': '{{#label}} fails to match the {{#name}} pattern',
  'string.pattern.invert.base': '{{#label}} matches the inverted pattern: {{#regex}}',
  'string.pattern.invert.name': '{{#label}} matches the inverted {{#name}} pattern',
}

const A_TIME = '2027-03-10 or 2027-03-10T09:30:00Z'

/** Joi's messages by their codes, as keys for `messages.json`. Where it says little of the form, an example follows. */
const KEYS: Record<string, [key: string, example?: string] | undefined> = {
  'any.invalid': ['{field} contains an invalid value'],
  'any.only': ['{field} must be one of {values}'],
  'any.required': ['{field} is required'],
  'any.unknown': ['{field} is not allowed'],
  'array.length': ['{field} must contain {limit} items'],
  'array.max': ['{field} must contain less than or equal to {limit} items'],
  'array.min': ['{field} must contain at least {limit} items'],
  'array.unique': ['{field} contains a duplicate value'],
  'boolean.base': ['{field} must be a boolean'],
  'date.base': ['{field} must be a valid date', A_TIME],
  'date.format': ['{field} must be in ISO 8601 date format', A_TIME],
  'number.base': ['{field} must be a number'],
  'number.greater': ['{field} must be greater than {limit}'],
  'number.integer': ['{field} must be an integer'],
  'number.less': ['{field} must be less than {limit}'],
  'number.max': ['{field} must be less than or equal to {limit}'],
  'number.min': ['{field} must be greater than or equal to {limit}'],
  'number.multiple': ['{field} must be a multiple of {limit}'],
  'number.negative': ['{field} must be a negative number'],
  'number.positive': ['{field} must be a positive number'],
  'number.precision': ['{field} must have no more than {limit} decimal places'],
  'number.unsafe': ['{field} must be a safe number'],
  'string.alphanum': ['{field} must only contain alpha-numeric characters'],
  'string.domain': ['{field} must contain a valid domain name', 'example.com'],
  'string.email': ['{field} must be a valid email', 'ann@example.com'],
  'string.empty': ['{field} is not allowed to be empty'],
  'string.isoDate': ['{field} must be in iso format', A_TIME],
  'string.length': ['{field} length must be {limit} characters long'],
  'string.max': ['{field} length must be less than or equal to {limit} characters long'],
  'string.min': ['{field} length must be at least {limit} characters long'],
  'string.pattern.base': ['{field} fails to match the required pattern: {pattern}'],
  'string.pattern.name': ['{field} fails to match the {pattern} pattern'],
  'string.uri': ['{field} must be a valid uri', 'https://example.com'],
  'string.uriCustomScheme': [
    '{field} must be a valid uri with a scheme matching the {pattern} pattern',
    'https://example.com',
  ],
}

interface Context extends Joi.Context {
  limit?: number
  multiple?: number
  valids?: unknown[]
  name?: string
  regex?: RegExp
  scheme?: string
}

/** One of Joi's errors as a message with values. A schema's own message has only the placeholder `{field}`. */
export function messageOfDetail({ type, message, context }: Joi.ValidationErrorItem): Message {
  const { label = '', limit, multiple, valids, name, regex, scheme }: Context = context ?? {}
  const [key = '', example] = KEYS[type] ?? []
  const values = {
    field: label,
    limit: limit ?? multiple ?? '',
    values: `[${valids?.map(String).join(', ')}]`,
    pattern: name ?? scheme ?? String(regex),
  }
  // The label of an unknown key is text from the caller, so it may be very long.
  const field = truncate(label)
  if (message.length <= MAX_LENGTH && fill(key, values) === message)
    return new Message(key, { ...values, field }, example ? `${key}, such as ${example}` : key)
  const short = message.startsWith(label) ? field + message.slice(label.length) : message
  return withFieldPlaceholder(truncate(short, MAX_LENGTH), field)
}
