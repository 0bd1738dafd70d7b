import type { Document } from 'mongodb'
import { definedOnly, fieldOf, type Doc, type Increments } from '../documents.js'
import type { Branch, DerivedFields, SearchTerm, Spec } from '../driver.js'
import type { FieldCondition } from '../filters.js'
import { CASELESS, collationKeysOf, keyFieldOf, pathOf } from '../text/ignore-case.js'
import { endOfPrefix, wordsIn } from '../text/search-words.js'

// How data is laid out in MongoDB:
// - Each collection of the store is a MongoDB collection, and a document's `id` is stored as `_id`. Writes are
//   journaled.
// - The hidden fields of `Row` are removed when a document is read.
// - The collection `_specs` lists the indexes that the store has created (spec-records.ts).
// - File content is in the GridFS bucket `blobs` (gridfs-blobs.ts).

export interface Row extends Document {
  _id: string
  /** Repeats the expiry time as a date, the only type that a TTL index reads. */
  _expires?: Date | null
  /** The words (`w`) of each searchable field (`f`). They are kept per field, so updating one field needs no other. */
  _words?: { f: string; w: string[] }[]
  /** The collation key of each field in `ignoreCase`. */
  _caseless?: Document
  /** Changed by each transaction that adds a reference to this document, so that it conflicts with a deletion. */
  _holds?: number
}

const HIDDEN = new Set(['_id', '_expires', '_words', CASELESS, '_holds', '__proto__'])

export const WORDS = '_words.w'

export const indexKeysOf = (fields: string[]) => ({
  ...Object.fromEntries(fields.map((field) => [pathOf(field), 1])),
  _id: 1,
})

export function toDoc<T>(row: Row): T {
  // This runs for every row that is read, and rest destructuring is several times slower than a loop.
  const doc: Document = { id: row._id }
  for (const field in row) {
    if (field[0] !== '_' || !HIDDEN.has(field)) doc[field] = row[field] as unknown
  }
  return doc as T
}

export const wordEntries = (doc: object, fields: string[]) => fields.map((f) => ({ f, w: wordsIn(doc, [f]) }))

function toFields(doc: object, { expires }: Spec): Document {
  const expiry = expires && fieldOf(doc, expires)
  if (expiry === undefined) return definedOnly(doc)
  return { ...definedOnly(doc), _expires: typeof expiry === 'string' ? new Date(expiry) : null }
}

export function toRow(doc: Doc, spec: Spec, { searchable, ignoreCase }: DerivedFields): Row {
  const row: Row = { _id: doc.id, ...toFields(doc, spec) }
  if (searchable.length > 0) row._words = wordEntries(doc, searchable)
  if (ignoreCase.length > 0) row._caseless = collationKeysOf(doc, ignoreCase)
  return row
}

export const collationKeyFields = (doc: object, fields: string[]): Document =>
  Object.fromEntries(
    Object.entries(collationKeysOf(doc, fields)).map(([field, key]) => [pathOf(keyFieldOf(field)), key]),
  )

export function toUpdate(
  changes: object,
  increments: Increments,
  spec: Spec,
  { searchable, ignoreCase }: DerivedFields,
): Document {
  const fields = { ...toFields(changes, spec), ...collationKeyFields(changes, ignoreCase) }
  const changedSearchable = searchable.filter((field) => Object.hasOwn(fields, field))
  if (increments.length === 0 && changedSearchable.length === 0) return { $set: fields }

  // Use an update pipeline, because $inc rejects a null value and a field that is also being set.
  const set: Document = {}
  for (const [field, value] of Object.entries<unknown>(fields)) set[field] = { $literal: value }
  for (const [field, amount] of increments) set[field] = { $add: [{ $ifNull: [`$${field}`, 0] }, amount] }
  if (changedSearchable.length > 0) {
    // If the row has no `_words`, the result is null. That is how the next startup finds the row and fills in its
    // words.
    const unchangedEntries = {
      $filter: { input: '$_words', cond: { $not: { $in: ['$$this.f', changedSearchable] } } },
    }
    set._words = { $concatArrays: [unchangedEntries, { $literal: wordEntries(fields, changedSearchable) }] }
  }
  return [{ $set: set }]
}

function testOf(condition: FieldCondition): Document {
  if (condition.kind === 'equal') return { $eq: condition.value }
  if (condition.kind === 'oneOf') return { $in: condition.values }
  const bounds = Object.entries<unknown>({ ...condition.bounds }).filter(([, bound]) => bound !== undefined)
  return bounds.length > 0
    ? Object.fromEntries(bounds.map(([key, bound]) => [`$${key}`, bound]))
    : { $ne: null }
}

function wordTest(term: SearchTerm): Document {
  if (typeof term === 'string') return { [WORDS]: term }
  if (term.words) return { [WORDS]: { $in: term.words } }
  // Two separate bounds could be met by two different words. An anchored pattern is also one range of the index.
  return { [WORDS]: { $regex: `^${term.prefix}` } }
}

export function toFilter({ conditions, word, words = [] }: Branch): Document {
  const tests: Document[] = conditions.map((condition) =>
    condition.kind === 'not'
      ? { $nor: [toFilter(condition)] }
      : {
          [condition.field === 'id' ? '_id' : pathOf(condition.field)]: testOf(condition),
        },
  )
  if (word) tests.push(wordTest(word))
  if (words.length > 0) {
    // With $all, the query planner could look up any of these words, and not the rarest one.
    const lists = { $ifNull: [`$${WORDS}`, []] }
    const allWords = {
      $reduce: { input: lists, initialValue: [], in: { $concatArrays: ['$$value', '$$this'] } },
    }
    const whole = words.filter((term) => typeof term === 'string')
    if (whole.length > 0) tests.push({ $expr: { $setIsSubset: [{ $literal: whole }, allWords] } })
    for (const { prefix } of words.filter((term) => typeof term === 'object')) {
      const hasPrefix = { $and: [{ $gte: ['$$this', prefix] }, { $lt: ['$$this', endOfPrefix(prefix)] }] }
      tests.push({ $expr: { $anyElementTrue: { $map: { input: allWords, in: hasPrefix } } } })
    }
  }
  return tests.length > 0 ? { $and: tests } : {}
}
