import type { Records } from '../scope.js'

/** The search for ancestors ends after this many reads. */
const MAX_DEPTH = 20
const MAX_ANCESTORS = 1000

/**
 * Puts each record before those that it refers to through `parentKeys`, directly or not. A child then neither blocks its
 * parent's deletion, nor goes with it unchecked. `found` has the ids that exist.
 */
export async function childrenFirst(ids: string[], parentKeys: string[], records: Records) {
  const found = new Set<string>()
  const children = new Map<string, string[]>()
  let next = ids
  for (let depth = 0; next.length > 0 && depth < MAX_DEPTH && found.size < MAX_ANCESTORS; depth++) {
    const level = await records.getMany(next)
    for (const { id } of level) found.add(id)
    next = []
    for (const record of level)
      for (const parent of parentKeys.map((key) => record[key]).filter((id) => typeof id === 'string')) {
        if (!found.has(parent) && !children.has(parent)) next.push(parent)
        children.set(parent, [...(children.get(parent) ?? []), record.id])
      }
  }

  const seen = new Set<string>()
  function withDescendants(id: string): string[] {
    if (seen.has(id)) return []
    seen.add(id)
    return [...(children.get(id) ?? []).flatMap(withDescendants), id]
  }
  return { ordered: ids.flatMap(withDescendants).filter((id) => ids.includes(id)), found }
}
