import type { Awaitable } from '../../../core/async/control-flow.js'
import type { Reference } from '../collection.js'
import type { Doc } from '../documents.js'
import type { Order, Spec, Table } from '../driver.js'
import { oneOf, range, type Filter } from '../filters.js'
import { branchesFor } from '../queries/query-branches.js'

/** A field that refers to another collection, with the means to find and change the documents that have it. */
export interface Referrer extends Reference {
  field: string
  spec: Spec
  table: Table<Doc>
  onCascade?: (before: Doc, after: Doc | undefined) => Awaitable<unknown>
  onPurge?: (docs: Doc[]) => Awaitable<unknown>
}

export type Referrers = ReturnType<typeof createReferrers>

export const isList = ({ spec, field }: Referrer) => spec.lists.includes(field)
export const isCascade = (referrer: Referrer) => referrer.onDelete === 'cascade' && !isList(referrer)
export const isRestriction = (referrer: Referrer) => referrer.onDelete !== 'cascade' && !isList(referrer)

/** Every declared reference. */
export function createReferrers() {
  const byField = new Map<string, Referrer>()
  const byTarget = new Map<string, Referrer[]>()
  const bySource = new Map<string, Referrer[]>()
  const to = (name: string) => byTarget.get(name) ?? []

  return {
    /** The fields that refer to this collection. */
    to,
    /** The fields of this collection that refer to others. */
    from: (name: string) => bySource.get(name) ?? [],

    declare(referrer: Referrer): void {
      const all = [...byField.set(`${referrer.spec.name} ${referrer.field}`, referrer).values()]
      for (const { to, spec } of all) {
        byTarget.set(
          to,
          all.filter((each) => each.to === to),
        )
        bySource.set(
          spec.name,
          all.filter((each) => each.spec.name === spec.name),
        )
      }
    },

    cascadesFrom(name: string): string[] {
      const childrenOf = (parent: string) =>
        to(parent)
          .filter(isCascade)
          .map(({ spec }) => spec.name)
      const found = new Set(childrenOf(name))
      for (const each of found) for (const child of childrenOf(each)) found.add(child)
      return [...found]
    },
  }
}

/** Reads from the index the ids of up to `limit` documents that refer to one of `ids`. A list may give one twice. */
export async function idsReferringTo(
  { spec, table, field }: Referrer,
  ids: string[],
  { limit, order, below }: { limit: number; order?: Order; below?: string },
): Promise<string[]> {
  const where = { [field]: oneOf(ids), id: below && range({ lt: below }) } as Filter<Doc>
  const [branch] = await branchesFor(spec, table, where, { isUnordered: true })
  return branch ? (await table.keys(branch, limit, order)).map(({ id }) => id) : []
}
