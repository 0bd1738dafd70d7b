import { AppError } from '../errors/app-error.js'
import { messageOf } from '../errors/startup-error.js'
import { isLarge } from './size.js'

export const MAX_MESSAGE_BYTES = 1024 * 1024
/** Parsing and validating a larger message counts as heavy work. */
export const SMALL_MESSAGE_BYTES = 16 * 1024
const MAX_DEPTH = 64

/** `JSON.parse` for untrusted text. It limits the depth and refuses `__proto__`. */
export function parseJson(text: string): unknown {
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    // V8 quotes the text around the mistake, and that may be a password.
    const reason = messageOf(error).replace(/,? ?(\.\.\.)?".*/s, '')
    throw new AppError('BAD_REQUEST', `The JSON is not valid${reason && `: ${reason}`}`)
  }
  check(value, 1)
  return value
}

function check(value: unknown, depth: number): void {
  if (typeof value !== 'object' || value === null) return
  if (depth > MAX_DEPTH)
    throw new AppError('BAD_REQUEST', `The JSON is nested deeper than ${MAX_DEPTH} levels`)
  if (Object.hasOwn(value, '__proto__')) throw new AppError('BAD_REQUEST', 'The key __proto__ is not allowed')
  for (const child of Object.values(value)) check(child, depth + 1)
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** The value as it would come back from JSON, so that every format shows the same data. `keep` picks values to leave as they are. */
export function asJson(value: unknown, keep?: (value: unknown) => boolean): unknown {
  if (typeof value === 'string' || keep?.(value)) return value
  if (!isPlainContainer(value)) return JSON.parse(JSON.stringify(value) ?? 'null')
  // Taken apart, so that long strings are not copied.
  if (Array.isArray(value)) return Array.from(value, (item) => asJson(item, keep))
  return Object.fromEntries(serialisedEntries(value).map(([key, child]) => [key, asJson(child, keep)]))
}

/** Yields the same text as `JSON.stringify`, in chunks. */
export function* jsonChunks(value: unknown): Iterable<string> {
  if (!isPlainContainer(value) || !isLarge(value)) {
    yield JSON.stringify(value) ?? 'null'
    return
  }
  const isArray = Array.isArray(value)
  yield isArray ? '[' : '{'
  let separator = ''
  for (const [key, child] of isArray ? (value as unknown[]).entries() : serialisedEntries(value)) {
    yield isArray ? separator : `${separator}${JSON.stringify(key)}:`
    yield* jsonChunks(child)
    separator = ','
  }
  yield isArray ? ']' : '}'
}

const isPlainContainer = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && isJson(value, false)

/** JSON leaves out the other entries. */
const serialisedEntries = (value: object) =>
  Object.entries<unknown>({ ...value }).filter(
    ([, child]) => !['undefined', 'function', 'symbol'].includes(typeof child),
  )

/**
 * JSON that every reader sees as one line. Python's `splitlines`, for example, also splits at three characters
 * that JSON leaves unescaped.
 */
export const toJsonLine = (value: unknown) =>
  (JSON.stringify(value) ?? 'null').replace(/[\x85\u2028\u2029]/g, escapeCharacter)

const escapeCharacter = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Whether this value would survive a round trip through JSON. Its children are not checked. */
export function isJson(value: unknown, isInArray: boolean): boolean {
  if (value === undefined) return !isInArray
  if (typeof value === 'number') return Number.isFinite(value)
  if (typeof value !== 'object') return typeof value === 'string' || typeof value === 'boolean'
  if (value === null || Array.isArray(value)) return true
  // A plain object is recognised by the depth of its prototype chain, since each realm has its own `Object`.
  const prototype: unknown = Object.getPrototypeOf(value)
  return (prototype === null || Object.getPrototypeOf(prototype) === null) && !('toJSON' in value)
}
