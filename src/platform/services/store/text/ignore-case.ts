import { hash } from 'node:crypto'
import { foldCase, foldText } from './fold-text.js'

// A field in `ignoreCase` is stored twice: as it was typed, and as a collation key in the document's hidden
// `_caseless` object. Queries and indexes use the key. Inside the store, the key of the field `name` is called `name~`.

export const CASELESS = '_caseless'

/** Text is sorted by this many characters. It bounds the size of an index entry, and of a cursor. */
const SORTED_LENGTH = 1000
const MAX_SPELLING_LENGTH = 64
/** These sort below every printable character. */
const [BEFORE_SPELLING, AFTER_SPELLINGS] = ['\u0001', '\u0002']

export const keyFieldOf = (field: string) => `${field}~`
export const isKeyField = (field: string) => field.endsWith('~')

/** The name that modules and clients know: `name` for `name~`. */
export const plainFieldOf = (field: string) => (isKeyField(field) ? field.slice(0, -1) : field)

/** Where a field is in a stored document. */
export const pathOf = (field: string) => (isKeyField(field) ? `${CASELESS}.${plainFieldOf(field)}` : field)

/** The field that queries and indexes use in place of this one. */
export const comparedField = (ignoreCase: string[], field: string) =>
  ignoreCase.includes(field) ? keyFieldOf(field) : field

/** The lowest key of any text that sorts the same as this one. */
export const lowestKeyOf = (text: string) => foldText(foldCase(text)).slice(0, SORTED_LENGTH).toWellFormed()

/** Above the key of any text that sorts the same as this one, and below the keys of what sorts after it. */
export const highestKeyOf = (text: string) => lowestKeyOf(text) + AFTER_SPELLINGS

/**
 * The collation key of a value. It starts with the text without accents, which decides the order. The spelling follows
 * if it differs, so that "resume" and "résumé" are not equal. Stored data depends on the result.
 */
export function collationKey<Value>(value: Value): Value
export function collationKey(value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item: unknown) => collationKey(item))
  if (typeof value !== 'string') return value
  const [plain, spelling] = [lowestKeyOf(value), foldCase(value)]
  if (plain === spelling) return plain
  const short = spelling.length > MAX_SPELLING_LENGTH ? hash('sha256', spelling, 'base64url') : spelling
  return plain + BEFORE_SPELLING + short
}

/** The keys of those of these fields that the document has. */
export const collationKeysOf = (doc: object, fields: string[]) =>
  Object.fromEntries(
    Object.entries(doc).flatMap(([field, value]: [string, unknown]) =>
      fields.includes(field) && value !== undefined ? [[field, collationKey(value)]] : [],
    ),
  )
