import { AppError } from '../../core/errors/app-error.js'
import { Message } from '../../core/messages/message.js'
import { StartupError } from '../../core/errors/startup-error.js'
import { isJson } from '../../core/text/json.js'
import { collationKey, isKeyField, plainFieldOf } from './text/ignore-case.js'

// Operations on a single document. Both drivers share them, so that their behaviour cannot differ.

/** Documents are plain JSON. */
export interface Doc {
  id: string
}

/** The result of `collection.update()`. */
export interface Change<T> {
  /** The whole document before the update. */
  before: T
  /** The whole document after the update. */
  after: T
}

/** Some documents of one collection. */
export interface Batch {
  collection: string
  ids: string[]
  /** For deleted documents: where their cascade is to be kept. */
  trashId?: string
}

export type Increments = [field: string, amount: number][]

/** Names are interpolated into SQL and into MongoDB field paths, so only safe characters are allowed. */
export function checkName(name: string): string {
  if (!/^[a-z][\w-]*$/i.test(name))
    throw new Error(`"${name}" is not a valid name for a collection, a field or a blob`)
  return name
}

export function fieldOf(doc: object, field: string): unknown {
  if (isKeyField(field)) return collationKey(fieldOf(doc, plainFieldOf(field)))
  return Object.hasOwn(doc, field) ? (doc as Record<string, unknown>)[field] : undefined
}

export const definedOnly = (changes: object) =>
  Object.fromEntries(
    Object.entries(changes).filter(([field, value]) => value !== undefined && field !== 'id'),
  )

export function incrementsOf(increment?: string | Record<string, number | undefined>): Increments {
  const amounts = typeof increment === 'string' ? { [increment]: 1 } : (increment ?? {})
  return Object.entries(amounts).flatMap(([field, amount]): Increments => {
    if (amount === undefined) return []
    if (!Number.isFinite(amount)) throw new Error(`The increment of ${field} is not a finite number`)
    return [[checkName(field), amount]]
  })
}

/** An increment adds to the stored value, even if `changes` sets the same field. Null counts as 0. */
export function applyChanges<T extends Doc>(
  before: T,
  changes: Partial<T>,
  increments: Increments,
): Change<T> {
  const sums: Record<string, number> = {}
  for (const [field, amount] of increments) {
    const stored = fieldOf(before, field) ?? 0
    if (typeof stored !== 'number') throw new Error(`${field} can't be incremented: it is not a number`)
    sums[field] = stored + amount
  }
  return { before, after: { ...before, ...definedOnly(changes), ...sums } }
}

/**
 * For a combination of unique fields, the error blames the last. With `['shopId', 'name']`, the user should change the
 * name.
 */
export function duplicateError(indexed: string[] = ['id']): AppError {
  const fields = indexed.map(plainFieldOf)
  const field = fields.at(-1) ?? 'id'
  const within = fields.length > 1 ? ` for this ${fields.slice(0, -1).join(' and ')}` : ''
  const taken = (key: string) => new Message(key, { field, within }, `${key}{within}`)
  return new AppError('CONFLICT', taken('That {field} is already taken'), {
    errors: [{ field, message: taken('{field} is already taken') }],
  })
}

/** How many pairs of duplicates the error names. */
export const MAX_DUPLICATES = 20

export const notUnique = (collection: string, fields: string[], pairs: string[][]) =>
  new StartupError(
    `${collection} can't be made unique by ${fields.map(plainFieldOf).join(' and ')}: the documents ${pairs[0]?.join(' and ')} ` +
      `have the same value${fields.some(isKeyField) ? ', ignoring case' : ''}` +
      `${pairs
        .slice(1)
        .map((ids) => `; so do ${ids.join(' and ')}`)
        .join('')}` +
      `${pairs.length < MAX_DUPLICATES ? '' : '; and there may be more'}. No index was changed. ` +
      'Fix the data in a migration, or remove the unique constraint.',
  )

/** Makes a deep copy. Values that are not JSON, such as a Date written through `store.mongo`, are shared instead. */
export function copyOf<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(copyOf) as T
  // The first test is a shortcut, since this runs for every row.
  if (value.constructor !== Object && !isJson(value, false)) return value
  const copy = { ...value }
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = copyOf(copy[key])
  return copy
}
