import DataLoader from 'dataloader'
import { AsyncContext } from '../../../core/async/async-context.js'
import type { Collection } from '../collection.js'
import type { Doc } from '../documents.js'

/** The pending lookups of each collection. */
const batches = new AsyncContext<Map<object, unknown>>()

/** While `work` runs, the calls of a collection's `get` in one event-loop tick become one `getMany`. */
export const batchingGets = <T>(work: () => T) => batches.run(new Map(), work)

export function withBatchedGets<T extends Doc>(collection: Collection<T>): Collection<T> {
  async function load(ids: readonly string[]): Promise<(T | undefined)[]> {
    const byId = new Map((await collection.getMany(ids)).map((doc) => [doc.id, doc]))
    // Each caller gets an object of its own, as it does from `get`.
    return ids.map((id, at) => (ids.indexOf(id) === at ? byId.get(id) : structuredClone(byId.get(id))))
  }

  function get(id: string): Promise<T | undefined> {
    const loaders = batches.getStore()
    if (!loaders) return collection.get(id)
    if (!loaders.has(collection))
      loaders.set(collection, new DataLoader(load, { cache: false, maxBatchSize: 500 }))
    return (loaders.get(collection) as DataLoader<string, T | undefined>).load(id)
  }

  return { ...collection, get }
}
