import { setImmediate } from 'node:timers/promises'
import pMap from 'p-map'
import { bindToCurrentCall } from '../../../core/async/call-context.js'
import { aggregate } from './aggregate.js'
import type { AggregateOptions, Page, PageOptions, Selection } from '../collection.js'
import type { Spec, Table } from '../driver.js'
import { plainFieldOf } from '../text/ignore-case.js'
import {
  after,
  createPageReader,
  isSimple,
  MAX_BRANCHES_IN_ONE_QUERY,
  QUERIES_AT_ONCE,
  type QueryDependencies,
} from './pagination.js'
import { branchesFor } from './query-branches.js'
import { orderOf } from './sorting-and-cursors.js'
import type { Where } from '../filters.js'
import type { Doc } from '../documents.js'

const STREAM_BATCH = 100
/** The batch size of a stream whose batches the driver cannot limit by bytes. */
const SMALL_STREAM_BATCH = 50

/** The read methods of a collection. */
export function createQueries<T extends Doc>(
  spec: Spec,
  table: Table<T>,
  newestInBatch: Table<T>['newest'],
  dependencies: QueryDependencies,
) {
  const { readQueues } = dependencies
  const { getMany, pageOf } = createPageReader(spec, table, newestInBatch, dependencies)

  async function prepare(where: Where<T>, { sort, search, mayScanSort }: Selection<T>) {
    const order = orderOf(sort, spec.ignoreCase)
    if (order.field && spec.lists.includes(order.field))
      throw new Error(`${plainFieldOf(order.field)} is a list, so it cannot be sorted by`)
    return {
      order,
      branches: await branchesFor(spec, table, where, { sort: order.field, search, mayScanSort }),
    }
  }

  return {
    getMany,

    async page(where: Where<T>, options: PageOptions<T>): Promise<Page<T>> {
      const { branches, order } = await prepare(where, options)
      return pageOf(branches, order, options)
    },

    async first(where: Where<T>): Promise<T | undefined> {
      const branches = await branchesFor(spec, table, where, { isUnordered: true })
      return (await pageOf(branches, orderOf(), { limit: 1 })).items[0]
    },

    async count(
      where: Where<T>,
      { search, atMost }: { search?: string; atMost?: number } = {},
    ): Promise<number> {
      const branches = await branchesFor(spec, table, where, { isUnordered: true, search })
      const counts = await pMap(branches, (branch) => table.count(branch, atMost), {
        concurrency: QUERIES_AT_ONCE,
      })
      return Math.min(
        counts.reduce((sum, count) => sum + count, 0),
        atMost ?? Infinity,
      )
    },

    async aggregate(where: Where<T>, options: AggregateOptions<T> = {}) {
      const branches = await branchesFor(spec, table, where, { isUnordered: true, search: options.search })
      return aggregate(spec, table, branches, options)
    },

    /**
     * No cursor stays open between batches. One that waited for a slow client would stop SQLite's write-ahead log from
     * shrinking, and would exceed MongoDB's time limit.
     */
    async *stream(where: Where<T>, selection: Selection<T> = {}): AsyncIterable<T[]> {
      // Later batches are requested by the consumer, such as a socket, from outside this call's async context.
      const inCall = bindToCurrentCall()
      const { branches, order } = await prepare(where, selection)
      let limit = STREAM_BATCH
      async function batchAfter(cursor?: string): Promise<Page<T>> {
        if (
          branches.length === 0 ||
          branches.length > MAX_BRANCHES_IN_ONE_QUERY ||
          !isSimple(branches, order)
        ) {
          return pageOf(branches, order, { limit: SMALL_STREAM_BATCH, cursor })
        }
        const items = await readQueues.documents(STREAM_BATCH, () =>
          table.newest(after(branches, cursor, order), limit, { isBoundedInBytes: true }),
        )
        // Few large documents fit in a batch, and the database would find the size of all the others again each time.
        limit = Math.min(items.length * 2, STREAM_BATCH)
        return { items, nextCursor: items.at(-1)?.id ?? null }
      }

      let batch = await batchAfter()
      for (;;) {
        if (batch.items.length > 0) yield batch.items
        if (!batch.nextCursor) return
        await setImmediate()
        const cursor = batch.nextCursor
        batch = await inCall(() => batchAfter(cursor))
      }
    },

    async explain(where: Where<T>, options: PageOptions<T>): Promise<unknown> {
      const { branches, order } = await prepare(where, options)
      const { limit, cursor, offset = 0 } = options
      const isOneQuery = offset === 0 && isSimple(branches, order)
      return table.explain(after(branches, cursor, order), offset + limit + 1, isOneQuery ? undefined : order)
    },
  }
}
