import type { Branch, Spec } from '../driver.js'
import type { Condition } from '../filters.js'

/** Thrown for a query that would have to scan the whole collection. */
export class NoIndexError extends Error {}

export interface QueryRequirements {
  /** The field to sort by, other than the id. */
  sort?: string
  /** Set if the order does not matter, as for a count. A prefix of an index is then enough. */
  isUnordered?: boolean
  /** Lets the sorted field's own index serve any filter. */
  mayScanSort?: boolean
}

/** A range on the id comes from a cursor. Every index ends with the id, so every index supports it. */
export const isFieldRange = ({ kind, field }: Condition) => kind === 'range' && field !== 'id'

const isEquality = ({ kind }: Condition) => kind === 'equal' || kind === 'oneOf'
const isEqualityOrPeriod = (condition: Condition) =>
  isEquality(condition) || (condition.kind === 'range' && condition.isPeriod === true)

const fieldsWhere = (conditions: Condition[], test: (condition: Condition) => boolean) =>
  conditions.filter(test).map(({ field }) => field)

/** Chooses the index for one filter. Conditions that the index does not cover are tested on the rows that it finds. */
export function planOf(
  spec: Spec,
  conditions: Condition[],
  requirements: QueryRequirements,
): Branch | undefined {
  // With the index for equality, the database has to sort a period's matches itself, so that is the second choice.
  return (
    planWith(spec, conditions, requirements, isEquality) ??
    planWith(spec, conditions, requirements, isEqualityOrPeriod)
  )
}

function planWith(
  spec: Spec,
  conditions: Condition[],
  { sort, isUnordered, mayScanSort }: QueryRequirements,
  countsAsEqual: (condition: Condition) => boolean,
): Branch | undefined {
  const equal = fieldsWhere(conditions, countsAsEqual)
  const ranged = fieldsWhere(conditions, (each) => isFieldRange(each) && !countsAsEqual(each))
  const isEqual = (field: string) => equal.includes(field)

  // These find so few documents that any order is cheap.
  if (isEqual('id')) return { conditions }
  const unique = spec.unique.find((fields) => fields.every(isEqual))
  if (unique) return { conditions, index: unique }
  const isUnfiltered = equal.length + ranged.length === 0
  if (isUnfiltered && !sort) return { conditions }

  /** Scores how well an index narrows the query. Returns -1 if the index cannot be used. */
  function scoreOf(index: string[]): number {
    const gap = index.findIndex((field) => !isEqual(field))
    const leading = gap === -1 ? index.length : gap
    const next = index[leading]
    const isRanged = next !== undefined && ranged.includes(next)
    const score = leading * 2 + (isRanged ? 1 : 0)
    if (score === 0 && !isUnfiltered && !(mayScanSort && sort)) return -1
    if (isUnordered) return score
    if (next === undefined) return !sort || isEqual(sort) ? score : -1
    return leading === index.length - 1 && (sort ? next === sort : isRanged) ? score : -1
  }

  const [best] = spec.indexes.filter((index) => scoreOf(index) >= 0).sort((a, b) => scoreOf(b) - scoreOf(a))
  return best && { conditions, index: best }
}

export function noIndexFor(
  { name, lists }: Spec,
  conditions: Condition[],
  { sort }: QueryRequirements,
): NoIndexError {
  const equal = fieldsWhere(conditions, isEqualityOrPeriod)
  const last = sort ?? fieldsWhere(conditions, isFieldRange)[0]
  const [list] = equal.filter((field) => lists.includes(field))
  const index = [list, ...equal.filter((field) => field !== last && !lists.includes(field)), last].filter(
    Boolean,
  )
  const description = [conditions.map(({ field }) => field).join(', '), sort && `sorted by ${sort}`].filter(
    Boolean,
  )
  return new NoIndexError(
    `No index of ${name} serves ${description.join(' ')}: add ['${index.join("', '")}'] to its indexes`
      // The collation key `name~` is declared as `name`.
      .replaceAll('~', ''),
  )
}

/** Splits a filter into alternatives, so that a driver never receives a `oneOf` that is empty or contains null. */
export function alternativesOf(conditions: Condition[]): Condition[][] {
  if (conditions.every(({ kind }) => kind === 'equal' || kind === 'range')) return [conditions]

  let alternatives: Condition[][] = [[]]
  for (const condition of conditions) {
    if (condition.kind === 'not') {
      const each = alternativesOf(condition.conditions).map((conditions) => ({ ...condition, conditions }))
      alternatives = alternatives.map((before) => [...before, ...each])
      continue
    }
    const options = condition.kind === 'oneOf' ? split(condition.field, condition.values) : [condition]
    alternatives = alternatives.flatMap((before) => options.map((option) => [...before, option]))
  }
  return alternatives
}

function split(field: string, all: Extract<Condition, { kind: 'oneOf' }>['values']): Condition[] {
  const values = all.filter((value) => value !== null)
  const options: Condition[] = values.length < all.length ? [{ kind: 'equal', field, value: null }] : []
  if (values.length > 1) options.push({ kind: 'oneOf', field, values })
  else if (values[0] !== undefined) options.push({ kind: 'equal', field, value: values[0] })
  return options
}
