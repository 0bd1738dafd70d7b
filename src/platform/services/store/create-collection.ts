import { setImmediate } from 'node:timers/promises'
import { currentCall } from '../../core/async/call-context.js'
import { branchesFor } from './queries/query-branches.js'
import { incrementsOf, type Doc } from './documents.js'
import type { Spec, Table } from './driver.js'
import { conditionsOf, refuseUndefined, type Where } from './filters.js'
import type { QueryDependencies } from './queries/pagination.js'
import { createQueries } from './queries/queries.js'
import { batchedReads } from './scheduling/batched-reads.js'
import type { Store } from './store.js'
import { withSlowReads } from './scheduling/read-queues.js'
import type { Collection } from './collection.js'

const DELETE_BATCH = 500

const refuseAnyUndefined = <T>(where: Where<T>) =>
  (Array.isArray(where) ? where : [where]).forEach(refuseUndefined)

async function write<R>(work: () => Promise<R>): Promise<R> {
  const call = currentCall.getStore()
  if (call) call.hasWritten = true
  return work()
}

/** Validates a module's calls, and passes them on to the driver's table. */
export function createCollection<T extends Doc>(
  spec: Spec,
  driverTable: Table<T>,
  dependencies: QueryDependencies & { afterWrite: () => void; transaction: Store['transaction'] },
): Collection<T> {
  const table = withSlowReads(spec, driverTable, dependencies.readQueues)
  // A query that several callers share must not wait in one caller's queue, so it goes straight to the driver.
  const { first, ...queries } = createQueries(spec, table, batchedReads(spec, driverTable), dependencies)
  // `afterWrite` also runs after a failure, because a write that timed out may still have been applied.
  const save = <R>(work: () => Promise<R>) => write(work).finally(dependencies.afterWrite)

  return {
    ...queries,
    get: table.get,
    insert: (doc) => save(() => table.insert(doc)),

    async insertMany(docs) {
      if (docs.length > 0) await save(() => dependencies.transaction(() => table.insertMany([...docs])))
    },

    upsert: (doc) => save(() => table.upsert(doc)),

    update: (id, changes, { where, increment } = {}) =>
      save(() => table.update(id, changes, conditionsOf(where, spec.ignoreCase), incrementsOf(increment))),

    delete: (id, where) => write(() => table.delete(id, conditionsOf(where, spec.ignoreCase))),

    async findOne(where) {
      refuseAnyUndefined(where)
      return first(where)
    },

    // Deletes in batches, so that a large deletion neither blocks the event loop nor exceeds MongoDB's time limit.
    async deleteMany(where) {
      refuseAnyUndefined(where)
      let deleted = 0
      for (const branch of await branchesFor(spec, table, where, { isUnordered: true })) {
        for (;;) {
          const ids = (await table.keys(branch, DELETE_BATCH)).map(({ id }) => id)
          if (ids.length > 0) deleted += await write(() => table.deleteMany(ids, branch.conditions))
          if (ids.length < DELETE_BATCH) break
          await setImmediate()
        }
      }
      return deleted
    },
  }
}
