import { setImmediate } from 'node:timers/promises'
import { branchesFor } from './branches.js'
import { incrementsOf } from './documents.js'
import type { Spec, Table } from './driver.js'
import { conditionsOf, refuseUndefined } from './filters.js'
import { createQueries } from './queries.js'
import type { Collection, Doc, Where } from './store.js'

const DELETE_BATCH = 500

const refuseAnyUndefined = <T>(where: Where<T>) =>
  (Array.isArray(where) ? where : [where]).forEach(refuseUndefined)

/** Checks what a module asks for, and has the driver's table do it. */
export function createCollection<T extends Doc>(
  spec: Spec,
  table: Table<T>,
  inTransaction: () => boolean,
): Collection<T> {
  const { first, ...queries } = createQueries(spec, table, inTransaction)

  return {
    ...queries,
    get: table.get,
    getMany: table.getMany,
    insert: table.insert,
    upsert: table.upsert,

    update: async (id, changes, { where, increment } = {}) =>
      table.update(id, changes, conditionsOf(where), incrementsOf(increment)),

    delete: async (id, where) => table.delete(id, conditionsOf(where)),

    async findOne(where) {
      refuseAnyUndefined(where)
      return first(where)
    },

    // In batches, so that neither the event loop nor MongoDB's time limit has to hold all of it.
    async deleteMany(where) {
      refuseAnyUndefined(where)
      let deleted = 0
      for (const branch of await branchesFor(spec, table, where, { isUnordered: true })) {
        for (;;) {
          const ids = (await table.keys(branch, DELETE_BATCH)).map(({ id }) => id)
          if (ids.length > 0) deleted += await table.deleteMany(ids, branch.conditions)
          if (ids.length < DELETE_BATCH) break
          await setImmediate()
        }
      }
      return deleted
    },
  }
}
