import { setImmediate } from 'node:timers/promises'
import { AppError } from '../../core/errors/app-error.js'
import type { Change, CollectionSpec, Doc, Page, Where } from './store.js'

/** What both drivers do alike, so that they can't differ. */

export type Scalar = string | number | boolean | null
export type Condition = [field: string, value: Scalar]

export const STREAM_BATCH = 100

/** Names end up in SQL and in MongoDB paths. */
export function checkName(name: string): string {
  if (!/^[a-z][\w-]*$/i.test(name)) throw new Error(`"${name}" can't name a collection, a field or a blob`)
  return name
}

/** Refuses objects, so that no operator can ride in on a value. */
export function conditionsOf(filter: object = {}): Condition[] {
  const conditions = Object.entries(filter).filter(([, value]) => value !== undefined)
  for (const [field, value] of conditions) {
    const isPlain = value === null || ['string', 'boolean'].includes(typeof value) || Number.isFinite(value)
    if (!isPlain) throw new Error(`The filter on ${field} is not a plain value`)
    checkName(field)
  }
  return conditions as Condition[]
}

export interface Branch {
  conditions: Condition[]
  /** The widest index that the conditions cover. None is needed for a unique field or no filter. */
  index?: string[]
}

export function branchesOf<T>(
  { name, indexes = [], unique = [] }: CollectionSpec<T>,
  where: Where<T>,
): Branch[] {
  return (Array.isArray(where) ? where : [where]).map((filter) => {
    const conditions = conditionsOf(filter)
    const fields = conditions.map(([field]) => field)
    const isUnique = fields.includes('id') || unique.some((field) => fields.includes(field))
    if (fields.length === 0 || isUnique) return { conditions }
    const [index] = indexes
      .filter((candidate) => candidate.every((field) => fields.includes(field)))
      .sort((a, b) => b.length - a.length)
    if (!index) throw new Error(`No index of ${name} serves ${fields.join(', ')}`)
    return { conditions, index }
  })
}

/** Takes one row more than the limit, which tells whether another page follows. */
export function toPage<T extends Doc>(rows: T[], limit: number): Page<T> {
  const items = rows.slice(0, limit)
  return { items, nextCursor: rows.length > limit ? (items.at(-1)?.id ?? null) : null }
}

export const definedOnly = (changes: object) =>
  Object.fromEntries(
    Object.entries(changes).filter(([field, value]) => value !== undefined && field !== 'id'),
  )

/** An increment counts from what is stored, even if `changes` names the same field. Null counts as 0. */
export function applyChanges<T extends Doc>(before: T, changes: Partial<T>, increment?: keyof T): Change<T> {
  const after = { ...before, ...definedOnly(changes) }
  if (!increment) return { before, after }
  const stored = before[increment] ?? 0
  if (typeof stored !== 'number')
    throw new Error(`${String(increment)} can't be incremented: it is not a number`)
  return { before, after: { ...after, [increment]: stored + 1 } }
}

/**
 * Reads every match, a batch at a time. Nothing stays open between batches: a read held for a slow client
 * would stop SQLite's log from shrinking, and would outlast MongoDB's time limit.
 */
export async function* inBatches<T extends Doc>(readBelow: (cursor?: string) => Promise<T[]>) {
  for (let batch = await readBelow(); batch.length > 0;) {
    const cursor = batch.at(-1)?.id
    yield batch
    await setImmediate()
    batch = await readBelow(cursor)
  }
}

export const taken = (field = 'id') =>
  new AppError('CONFLICT', `That ${field} is already taken`, {
    errors: [{ field, message: `${field} is already taken` }],
  })
