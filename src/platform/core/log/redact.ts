import { types } from 'node:util'

const SECRET_KEY = /passw|secret|token|authorization|cookie|api[-_]?key/i
const SECRET_TEXT =
  /(?<=:\/\/[^\s/:@]{0,256}:)[^\s/]{1,512}(?=@)|(?<=\bBearer )[\w.~+/=-]+|(?<=(?:token|password)=)[^\s&]+/gi
const MAX_DEPTH = 6
const MAX_ENTRIES = 100
export const HIDDEN = '[redacted]'

export const isSecretName = (name: string) => SECRET_KEY.test(name)

/**
 * Hides passwords in URLs, and tokens in headers and query strings. A quick test comes first, so that most text
 * skips the slow pattern.
 */
export const redactText = (text: string) => (/[@= ]/.test(text) ? text.replace(SECRET_TEXT, HIDDEN) : text)

/** Makes a value safe to log: no secrets, no cycles, and errors with their stack and cause. */
export function redact(key: string, value: unknown, depth = 0): unknown {
  if (isSecretName(key)) return HIDDEN
  if (typeof value === 'string') return redactText(value)
  if (typeof value === 'bigint' || typeof value === 'symbol') return value.toString()
  if (typeof value !== 'object' || value === null || types.isDate(value)) return value
  if (ArrayBuffer.isView(value)) return `[${value.byteLength} bytes]`
  if (depth === MAX_DEPTH) return '[…]'
  if (Array.isArray(value)) return value.slice(0, MAX_ENTRIES).map((item) => redact('', item, depth + 1))

  // Both tests are needed: libsql's errors and DOMException are not native errors, and an error from another realm
  // fails `instanceof`.
  const isError = types.isNativeError(value) || value instanceof Error
  const entries = Object.entries(isError ? describe(value) : value).slice(0, MAX_ENTRIES)
  return Object.fromEntries(entries.map(([name, child]) => [name, redact(name, child, depth + 1)]))
}

/** An error's other properties are left out, since parsers and validators attach the raw input to their errors. */
function describe({
  name,
  message,
  stack,
  cause,
  code,
  errors,
}: Error & { code?: unknown; errors?: unknown }) {
  return { name, message, code, stack, cause, errors }
}
