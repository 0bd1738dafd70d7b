import pMap from 'p-map'
import { invalid } from '../../../core/errors/app-error.js'
import { NEWEST_FIRST, type Branch, type Key, type Order, type Spec, type Table } from '../driver.js'
import { compare, matchesAny, type Condition } from '../filters.js'
import { isFieldRange, planOf } from './index-selection.js'
import { isSlowRead } from '../scheduling/read-cost.js'
import type { ReadQueues } from '../scheduling/read-queues.js'
import { cursorOf, following, isNewestFirst, keyOf, merge } from './sorting-and-cursors.js'
import type { Page, PageOptions } from '../collection.js'
import type { Doc } from '../documents.js'

const MAX_OFFSET = 10_000
/** SQLite's limit on the number of terms in a compound SELECT. */
export const MAX_BRANCHES_IN_ONE_QUERY = 500
export const QUERIES_AT_ONCE = 8
/** An unsorted range query first searches the newest rows: this many times as many as the page needs. */
const WINDOW = 20
const PREFIX_WINDOW = 50

const isInOrderOfId = ({ conditions, word, words }: Branch) =>
  !word &&
  !words &&
  conditions.every(({ kind, field }) => kind === 'equal' || (kind === 'range' && field === 'id'))

/**
 * Whether the driver can read the documents in a single query, without reading their keys first. Most queries qualify.
 */
export const isSimple = (branches: Branch[], order: Order) =>
  isNewestFirst(order) && branches.every(isInOrderOfId)

export const after = (branches: Branch[], cursor: string | undefined, order: Order) =>
  cursor ? branches.flatMap((branch) => following(branch, keyOf(cursor, order), order)) : branches

export interface QueryDependencies {
  inTransaction: () => boolean
  readQueues: ReadQueues
}

/** Reads one page of a query whose branches have already been planned. */
export function createPageReader<T extends Doc>(
  spec: Spec,
  table: Table<T>,
  newestInBatch: Table<T>['newest'],
  { inTransaction, readQueues }: QueryDependencies,
) {
  const getMany = (ids: readonly string[]) => readQueues.documents(ids.length, () => table.getMany(ids))

  /**
   * An index returns a range in the order of its field, so finding the newest matches would mean reading the whole
   * range. If the range is wide enough for that to be slow, the newest rows alone usually fill the page, so they are
   * tried first. The same holds for a common prefix, which is a range of words. Resolves to `undefined` if this
   * shortcut does not apply or finds too few.
   */
  async function keysInWindow(branch: Branch, limit: number, order: Order): Promise<Key[] | undefined> {
    const { word, words = [], index } = branch
    const isCommonPrefix = typeof word === 'object' && word.isCommon
    const isRange = branch.conditions.some((each) => isFieldRange(each) && each.field === index?.at(-1))
    if (order.field || !(isRange || isCommonPrefix)) return undefined
    const covered = ({ field }: Condition) => isCommonPrefix || field === 'id' || index?.includes(field)
    const wider = planOf(
      spec,
      branch.conditions.filter((each) => covered(each) && !isFieldRange(each)),
      {},
    )
    if (!wider) return undefined

    const size = limit * (isCommonPrefix ? PREFIX_WINDOW : WINDOW)
    const edge = merge(await table.keys(wider, size, order), order)[size - 1]?.id
    const bounds = order.isDescending ? { gte: edge } : { lte: edge }
    const conditions: Condition[] = [...branch.conditions, { kind: 'range', field: 'id', bounds }]
    const inWindow = { conditions, index: wider.index, words: word ? [word, ...words] : branch.words }
    const found = await table.keys(inWindow, limit, order)
    return edge === undefined || found.length >= limit ? found : undefined
  }

  /**
   * Reads the keys first, so that no document is loaded only to be skipped by the offset or displaced by another
   * branch.
   */
  async function pageByKeys(branches: Branch[], order: Order, { limit, cursor, offset = 0 }: PageOptions<T>) {
    const wanted = offset + limit + 1
    const keysOf = async (branch: Branch) =>
      (await keysInWindow(branch, wanted, order)) ?? table.keys(branch, wanted, order)
    const found = await pMap(after(branches, cursor, order), keysOf, { concurrency: QUERIES_AT_ONCE })
    const keys = merge(found.flat(), order).slice(offset, wanted)
    const shown = keys.slice(0, limit)

    const docs = shown.length > 0 ? await getMany(shown.map(({ id }) => id)) : []
    // A document may have changed since its key was read, so that the caller may no longer see it.
    const isMatch = (doc: T) => matchesAny(doc, branches, spec.lists)
    const byId = new Map(docs.filter(isMatch).map((doc) => [doc.id, doc]))
    const last = keys.length > limit ? shown.at(-1) : undefined
    return {
      items: shown.flatMap(({ id }) => byId.get(id) ?? []),
      nextCursor: last ? cursorOf(last, order) : null,
    }
  }

  async function newest(branches: Branch[], limit: number): Promise<T[]> {
    // Two kinds of read cannot be batched. A transaction sees uncommitted data, and a slow read must wait in its own
    // caller's queue.
    const isPrivate =
      inTransaction() || branches.some((branch) => isSlowRead(spec, branch, limit, NEWEST_FIRST))
    const read = isPrivate ? table.newest : newestInBatch
    let rows = await read(branches.slice(0, MAX_BRANCHES_IN_ONE_QUERY), limit)
    for (let start = MAX_BRANCHES_IN_ONE_QUERY; start < branches.length; start += MAX_BRANCHES_IN_ONE_QUERY) {
      const more = await table.newest(branches.slice(start, start + MAX_BRANCHES_IN_ONE_QUERY), limit)
      rows = [...rows, ...more].sort((a, b) => compare(b.id, a.id)).slice(0, limit)
    }
    return rows
  }

  async function pageOf(branches: Branch[], order: Order, options: PageOptions<T>): Promise<Page<T>> {
    const { limit, cursor, offset = 0 } = options
    if (!Number.isInteger(offset) || offset < 0 || offset > MAX_OFFSET) {
      throw invalid({ field: 'offset', message: `offset must be a whole number from 0 to ${MAX_OFFSET}` })
    }
    if (offset > 0 || branches.length === 0 || !isSimple(branches, order))
      return pageByKeys(branches, order, options)

    // One row more than the limit tells whether another page follows.
    const rows = await readQueues.documents(limit, () => newest(after(branches, cursor, order), limit + 1))
    const items = rows.slice(0, limit)
    return { items, nextCursor: rows.length > limit ? (items.at(-1)?.id ?? null) : null }
  }

  return { getMany, pageOf }
}
