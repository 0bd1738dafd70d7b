import type { Branch, Order, Spec } from '../driver.js'
import type { Condition } from '../filters.js'

/** Slightly more than the largest page that a client can request. A large offset exceeds it. */
const MAX_ORDERED_ROWS = 150
const MAX_UNORDERED_ROWS = 1000
const MAX_VALUES = 100

const isFewValues = (condition: Condition) =>
  condition.kind === 'equal' || (condition.kind === 'oneOf' && condition.values.length <= MAX_VALUES)

/**
 * Whether the cost of a read can grow with the data. It cannot if the database seeks to one position in an index, and
 * every row that it then reads is a result.
 */
export function isSlowRead(spec: Spec, branch: Branch, limit = Infinity, order?: Order): boolean {
  const { conditions, index = [], word, words = [] } = branch
  const isFixed = (field: string) => conditions.some((each) => each.field === field && isFewValues(each))
  const hasNull = (fields: string[]) =>
    conditions.some((each) => each.kind === 'equal' && each.value === null && fields.includes(each.field))

  // These match a few documents at most. Null is the exception, since a unique field may be null many times.
  const isUnique =
    spec.unique.some((fields) => fields.join() === index.join()) && index.every(isFixed) && !hasNull(index)
  if (!word && (isFixed('id') || isUnique)) return false

  if (limit > (order ? MAX_ORDERED_ROWS : MAX_UNORDERED_ROWS) || words.length > 0) return true
  // The index has the documents of one word in id order, but not those of a range of words.
  const isWordRange = typeof word === 'object' && !word.words
  if (word) return conditions.length > 0 || order?.field !== undefined || (isWordRange && order !== undefined)

  const isCovered = conditions.every(({ field }) => field === 'id' || index.includes(field))
  const isInIndexOrder = index.every((field) => isFixed(field) || field === order?.field)
  // SQLite's index of a list has no entry for a missing list.
  return !isCovered || !isInIndexOrder || hasNull(spec.lists)
}
