import { currentCall } from '../../../core/async/call-context.js'
import { copyOf, type Doc } from '../documents.js'
import type { Branch, Spec, Table } from '../driver.js'
import { matchesAny } from '../filters.js'

const MAX_BRANCHES = 64

interface Query<T> {
  /** The branches of all its callers, keyed by their JSON to remove duplicates. */
  branches: Map<string, Branch>
  /** The user or IP address of each read that has joined. */
  callers: (string | undefined)[]
  result: Promise<{ rows: T[]; hasMore: boolean }>
}

/**
 * A version of `table.newest` that merges concurrent reads, because one larger query costs much less than many small
 * ones. Lists often start with the same branch, such as all public documents, and add one for the caller's own
 * documents. Such reads in the same event-loop tick become one query, and each caller copies its own rows from the
 * result.
 *
 * This is not a cache, and nothing is kept. The query is sent after the last caller has joined, so no result is older
 * than the request that asked for it.
 */
export function batchedReads<T extends Doc>({ lists }: Spec, table: Table<T>) {
  const pendingQueries = new Map<string, Query<T>>()

  function startQuery(key: string, limit: number): Query<T> {
    async function send() {
      await new Promise((resolve) => process.nextTick(resolve))
      pendingQueries.delete(key)
      // Read extra rows, since some will match only other callers' branches.
      const rowLimit = query.callers.length > 1 && query.branches.size > 1 ? limit * 2 : limit
      const read = () => table.newest([...query.branches.values()], rowLimit)
      // Large documents wait for their caller's turn, and the others must not wait behind the first.
      const isShared = query.callers.some((caller) => caller !== query.callers[0])
      const rows = await (isShared ? currentCall.exit(read) : read())
      // Two callers' branches may both match a document.
      const distinct = rows.filter(({ id }, index) => id !== rows[index - 1]?.id)
      return { rows: distinct, hasMore: rows.length === rowLimit }
    }
    const query: Query<T> = { branches: new Map(), callers: [], result: send() }
    pendingQueries.set(key, query)
    return query
  }

  return async function newest(branches: Branch[], limit: number): Promise<T[]> {
    if (branches.length > MAX_BRANCHES) return table.newest(branches, limit)
    const byJson = branches.map((branch) => [JSON.stringify(branch), branch] as const)
    const key = `${limit} ${byJson[0]?.[0]}`
    const open = pendingQueries.get(key)
    const query = open && open.branches.size + branches.length <= MAX_BRANCHES ? open : startQuery(key, limit)
    query.callers.push(currentCall.getStore()?.caller)
    for (const [json, branch] of byJson) query.branches.set(json, branch)

    const { rows, hasMore } = await query.result
    if (query.callers.length === 1) return rows
    if (query.branches.size === 1) return copyOf(rows)
    const own: T[] = []
    for (const row of rows) {
      if (matchesAny(row, branches, lists)) own.push(row)
      if (own.length === limit) break
    }
    // Other callers' documents may have pushed some of this caller's past the limit. If so, query again alone.
    return hasMore && own.length < limit ? table.newest(branches, limit) : copyOf(own)
  }
}
