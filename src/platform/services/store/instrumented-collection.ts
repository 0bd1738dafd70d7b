import { instrument, isObserved, type Activity } from '../../core/instrumentation/activity.js'
import type { Collection } from './collection.js'
import type { Doc } from './documents.js'

export type Database = Extract<Activity, { kind: 'store' }>['database']

/** Wraps a collection so that its calls are reported to observers. Each batch of a stream counts as one call. */
export function instrumentedCollection<T extends Doc>(
  calls: Collection<T>,
  database: Database,
  collection: string,
): Collection<T> {
  const activityOf = (operation: string): Activity => ({ kind: 'store', database, operation, collection })

  function wrap<Args extends unknown[], Result>(operation: string, call: (...args: Args) => Promise<Result>) {
    const activity = activityOf(operation)
    return (...args: Args) => (isObserved() ? instrument(activity, () => call(...args)) : call(...args))
  }

  async function* instrumentBatches(stream: AsyncIterable<T[]>): AsyncIterable<T[]> {
    const batches = stream[Symbol.asyncIterator]()
    for (;;) {
      const next = await instrument(activityOf('stream'), () => batches.next())
      if (next.done) return
      yield next.value
    }
  }

  return {
    get: wrap('get', calls.get),
    getMany: wrap('getMany', calls.getMany),
    findOne: wrap('findOne', calls.findOne),
    page: wrap('page', calls.page),
    count: wrap('count', calls.count),
    aggregate: wrap('aggregate', calls.aggregate),
    insert: wrap('insert', calls.insert),
    insertMany: wrap('insertMany', calls.insertMany),
    upsert: wrap('upsert', calls.upsert),
    update: wrap('update', calls.update),
    delete: wrap('delete', calls.delete),
    deleteMany: wrap('deleteMany', calls.deleteMany),
    explain: calls.explain,
    stream: (...args) => (isObserved() ? instrumentBatches(calls.stream(...args)) : calls.stream(...args)),
  }
}
