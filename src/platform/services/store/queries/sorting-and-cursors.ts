import { invalid } from '../../../core/errors/app-error.js'
import { checkName } from '../documents.js'
import type { Branch, Key, Order } from '../driver.js'
import {
  compare,
  isScalar,
  passes,
  type Bounds,
  type Condition,
  type FieldCondition,
  type Scalar,
} from '../filters.js'
import { comparedField } from '../text/ignore-case.js'

/** In the default order, a cursor is just an id. Every other cursor starts with this URL-safe prefix. */
const SORTED = '~'

export function orderOf(sort = '-id', ignoreCase: string[] = []): Order {
  const isDescending = sort.startsWith('-')
  const field = checkName(isDescending ? sort.slice(1) : sort)
  return field === 'id' ? { isDescending } : { field: comparedField(ignoreCase, field), isDescending }
}

export const isNewestFirst = ({ field, isDescending }: Order) => !field && isDescending

const nameOf = ({ field = 'id', isDescending }: Order) => (isDescending ? `-${field}` : field)

/** Where a page starts: after a key, or with `isIncluded` at it. */
type Start = Key & { isIncluded?: boolean }

const encodeCursor = (parts: unknown[]) => SORTED + Buffer.from(JSON.stringify(parts)).toString('base64url')

export const cursorOf = ({ value, id }: Key, order: Order) =>
  isNewestFirst(order) ? id : encodeCursor([nameOf(order), value, id])

export const oppositeSort = (sort = '-id') => (sort.startsWith('-') ? sort.slice(1) : `-${sort}`)

/** A cursor is a place between two documents. This is the same place in the opposite sort, to read what came before it. */
export function oppositeCursor(cursor: string): string {
  const [sort = '-id', value = null, id = cursor, isIncluded] = decodeCursor(cursor)
  return encodeCursor([oppositeSort(String(sort)), value, id, !isIncluded])
}

export function keyOf(cursor: string, order: Order): Start {
  const [sort, value, id, isIncluded] = decodeCursor(cursor)
  if (isNewestFirst(order) && sort === undefined) return { id: cursor, value: null }
  if (sort === nameOf(order) && isScalar(value) && typeof id === 'string')
    return { id, value, isIncluded: isIncluded === true }
  throw invalid({
    field: 'cursor',
    message: 'cursor must be the nextCursor of an earlier page with the same sort',
  })
}

function decodeCursor(cursor: string): unknown[] {
  if (!cursor.startsWith(SORTED)) return []
  try {
    const parts: unknown = JSON.parse(Buffer.from(cursor.slice(1), 'base64url').toString())
    return Array.isArray(parts) ? parts : [null]
  } catch {
    return [null]
  }
}

/** Sorts keys and removes duplicates. */
export function merge(keys: Key[], { isDescending }: Order): Key[] {
  const distinct = [...new Map(keys.map((key) => [key.id, key])).values()]
  const direction = isDescending ? -1 : 1
  return distinct.sort((a, b) => direction * (compare(a.value, b.value) || compare(a.id, b.id)))
}

/**
 * Returns branches for the documents that come after a key: the remaining ties, the values beyond the key, and in
 * descending order the nulls. An index can seek directly to each branch. A single OR condition would make the database
 * scan everything before the key.
 */
export function following(branch: Branch, { id, value, isIncluded }: Start, order: Order): Branch[] {
  const { field = 'id', isDescending } = order
  const beyond = (bound: string | number | boolean): Bounds => (isDescending ? { lt: bound } : { gt: bound })
  const fromId: Bounds = isDescending ? { lte: id } : { gte: id }
  const laterId: Condition = { kind: 'range', field: 'id', bounds: isIncluded ? fromId : beyond(id) }
  if (field === 'id') return [{ ...branch, conditions: [...branch.conditions, laterId] }]

  const sortCondition = branch.conditions.find((each): each is FieldCondition => each.field === field)
  const others = branch.conditions.filter((condition) => condition !== sortCondition)
  const where = (...conditions: Condition[]) => [{ ...branch, conditions: [...others, ...conditions] }]
  const equalTo = (tie: Scalar, ...more: Condition[]) =>
    sortCondition && !passes(tie, sortCondition) ? [] : where({ kind: 'equal', field, value: tie }, ...more)

  function within(bounds: Bounds): Branch[] {
    if (sortCondition?.kind !== 'range')
      return where(...(sortCondition ? [sortCondition] : []), { kind: 'range', field, bounds })
    // Given two bounds on the same side, SQLite may seek by the looser one. If the key is within the range, its bound
    // is the tighter one, so it replaces the filter's.
    const { gt, gte, lt, lte } = sortCondition.bounds
    if (!passes(value, sortCondition)) return where(sortCondition, { kind: 'range', field, bounds })
    return where({
      kind: 'range',
      field,
      bounds: { ...(isDescending ? { gt, gte } : { lt, lte }), ...bounds },
    })
  }

  const ties = equalTo(value, laterId)
  if (value === null) return isDescending ? ties : [...ties, ...within({})]
  return [...ties, ...within(beyond(value)), ...(isDescending ? equalTo(null) : [])]
}
