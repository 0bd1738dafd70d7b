import type { Awaitable } from '../../core/async/control-flow.js'
import { AppError } from '../../core/errors/app-error.js'
import type { Jobs } from '../jobs/jobs.js'
import type { Collection } from '../store/collection.js'
import { oneOf } from '../store/filters.js'
import { newId } from '../store/id.js'
import type { Store } from '../store/store.js'
import { createOrphanCleanup } from './orphan-cleanup.js'
import { createQuota, type FileRecord, type QuotaOptions } from './quota.js'

/** How many files one transaction should remove. */
export const REMOVED_AT_ONCE = 100

/** What `fileStorage` returns. It does not check who has access. */
export interface FileStorage<T extends FileRecord> {
  /**
   * Stores the content, and then inserts the record that `describe` returns. That runs in the insert's transaction, and
   * may write too, or throw. Past the quota, it fails with QUOTA_EXCEEDED (413): at once if `minBytes` would not fit.
   */
  add(
    upload: { ownerId: string; content: AsyncIterable<Buffer>; minBytes?: number },
    describe: (stored: FileRecord) => Awaitable<T>,
  ): Promise<T>
  /** Deletes these files' records, in the caller's transaction if there is one. Their content goes after the commit. */
  remove(ids: string[]): Promise<void>
  /** Removes all the files of a deleted owner. If it is interrupted, the next call removes the rest. */
  removeAllOf(ownerId: string, signal: AbortSignal): Promise<void>
  /** Resolves to the bytes that an owner has used, and to their limit. */
  usageOf(ownerId: string): Promise<{ used: number; limit: number }>
}

/**
 * Keeps files as content in `store.blobs` and a record each, with a quota for each owner. No crash leaves content behind.
 * Call it in `setup`. `records` needs an index on `ownerId`. `name` names its own collections and its daily job, so don't
 * change it later. For the files of a resource, use `field.files`.
 *
 * @example
 * const records = store.collection<FileRecord>({ name: 'scans', indexes: [['ownerId']] })
 * const scans = fileStorage({ store, jobs }, { name: 'scans', records, quota: { bytes: 1024 ** 3, count: 1000 } })
 */
export function fileStorage<T extends FileRecord>(
  { store, jobs }: { store: Store; jobs: Jobs },
  { name, records, quota: limit }: { name: string; records: Collection<T>; quota: QuotaOptions },
): FileStorage<T> {
  const files = records as unknown as Collection<FileRecord>
  const quota = createQuota(store, name, files, limit)
  const orphans = createOrphanCleanup({ store, jobs }, name, async (id) => Boolean(await files.get(id)))

  const remove = (ids: string[]) =>
    store.transaction(async () => {
      const found = await files.getMany(ids)
      if (found.length === 0) return
      for (const ownerId of new Set(found.map((file) => file.ownerId))) {
        const own = found.filter((file) => file.ownerId === ownerId)
        await quota.change(ownerId, {
          bytes: own.reduce((sum, { size }) => sum - size, 0),
          count: -own.length,
        })
      }
      await files.deleteMany({ id: oneOf(ids) })
      await orphans.afterDeleting(found.map(({ id }) => id))
    })

  return {
    remove,
    usageOf: async (ownerId) => ({ used: (await quota.usedBy(ownerId)).bytes, limit: limit.bytes }),

    async add({ ownerId, content, minBytes = 0 }, describe) {
      if (store.inTransaction())
        throw new Error("A file can't be added in a transaction, which can't undo its content")
      const id = newId()
      let [size, mayBeCommitted] = [0, false]

      async function* counted(count: (bytes: number) => void) {
        for await (const chunk of content) {
          size += chunk.length
          count(chunk.length)
          yield chunk
        }
      }

      async function insertRecord(): Promise<T> {
        await quota.change(ownerId, { bytes: size, count: 1 })
        const record = await describe({ id, ownerId, size })
        await records.insert(record)
        mayBeCommitted = true
        return record
      }

      try {
        // The content is stored before the record, so that every listed file can be read.
        return await orphans.whileAdding(id, async () => {
          await quota.receive(ownerId, minBytes, (count) => store.blobs.put(id, counted(count)))
          return store.transaction(insertRecord)
        })
      } catch (error) {
        const cleanUp = () => orphans.cleanUp(id).catch(() => undefined)
        // A user can be refused any number of times, so that content must not wait for the job.
        if (error instanceof AppError && error.status < 500) await cleanUp()
        // A commit that reported a failure may still be applied, so only the job can tell.
        else if (!mayBeCommitted) void cleanUp()
        throw error
      }
    },

    async removeAllOf(ownerId, signal) {
      for (let page; (page = await files.page({ ownerId }, { limit: REMOVED_AT_ONCE })).items.length > 0;) {
        signal.throwIfAborted()
        await remove(page.items.map(({ id }) => id))
      }
      await quota.forget(ownerId)
    },
  }
}
