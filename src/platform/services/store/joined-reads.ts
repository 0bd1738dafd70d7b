import { copyOf } from './documents.js'
import type { Branch, Spec, Table } from './driver.js'
import { compare, matches, type Condition } from './filters.js'
import type { Doc } from './store.js'

/** For fewer callers, the two queries that stand in for theirs save too little. */
const MIN_CALLERS = 4
const MAX_CALLERS = 100
const MAX_DOCUMENTS = 100

/** Splits off the value that an index leads with, if the index alone tells which documents match. */
function partsOf({ index = [], conditions }: Branch, { lists }: Spec) {
  const own = conditions.find(({ field }) => field === index[0])
  if (own?.kind !== 'equal' || typeof own.value !== 'string' || lists.includes(own.field)) return undefined
  if (!conditions.every(({ field }) => field === 'id' || index.includes(field))) return undefined
  return { field: own.field, value: own.value, others: conditions.filter((each) => each !== own) }
}

/**
 * A list is often what is public, and the few things that only its caller may see. Callers of one event-loop turn
 * whose branches differ in just one value, such as the owner, look for theirs together. If that finds many
 * documents, each asks alone after all.
 */
export function joinedReads<T extends Doc>(spec: Spec, table: Table<T>) {
  const unsent = new Map<string, { values: string[]; found: Promise<T[] | undefined> }>()

  async function findAll(key: string, branch: Branch, values: string[], limit: number) {
    await new Promise((resolve) => process.nextTick(resolve))
    unsent.delete(key)
    if (values.length < MIN_CALLERS) return undefined
    // No more than they could have read alone.
    const most = Math.min(MAX_DOCUMENTS, values.length * limit)
    const keys = await table.keys(branch, most)
    if (keys.length >= most) return undefined
    return keys.length > 0 ? table.getMany(keys.map(({ id }) => id)) : []
  }

  return async function newest(branch: Branch, limit: number): Promise<T[]> {
    const parts = partsOf(branch, spec)
    if (!parts) return table.newest([branch], limit)

    const key = JSON.stringify([branch.index, parts.others, limit])
    let query = unsent.get(key)
    if (!query) {
      // The turn's callers add to it, until `findAll` sends it.
      const values: string[] = []
      const conditions: Condition[] = [{ kind: 'oneOf', field: parts.field, values }, ...parts.others]
      query = { values, found: findAll(key, { ...branch, conditions }, values, limit) }
      unsent.set(key, query)
    }
    if (query.values.length >= MAX_CALLERS) return table.newest([branch], limit)
    query.values.push(parts.value)

    const found = await query.found
    if (!found) return table.newest([branch], limit)
    const own = found.filter((doc) => matches(doc, branch.conditions, spec.lists))
    return copyOf(own.sort((a, b) => compare(b.id, a.id)).slice(0, limit))
  }
}
