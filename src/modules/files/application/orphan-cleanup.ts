import { AppError, range, type Platform } from '../../../platform/index.js'

/** How often a running upload updates its marker, so that it does not look abandoned. */
const HEARTBEAT_MS = 60_000
const ABANDONED_MS = 6 * 3600_000

interface PendingWrite {
  /** The file's id. */
  id: string
  touchedAt: number
}

export type WithOrphanCleanup = ReturnType<typeof createOrphanCleanup>

/**
 * Defines a daily job that removes orphans: file content that has no record.
 *
 * Content and record can't be written in one transaction, so a crash can leave an orphan. A marker is therefore
 * stored before each upload or deletion, and removed afterwards. The job checks the files whose markers were left
 * behind. It never lists the blobs, so it can't delete those of another module.
 */
export function createOrphanCleanup({ store, jobs }: Platform, hasRecord: (id: string) => Promise<boolean>) {
  // The collection's name is part of the stored data, so it can't be renamed.
  const pendingWrites = store.collection<PendingWrite>({ name: 'files-unsettled', indexes: [['touchedAt']] })
  const markPending = (id: string) => pendingWrites.upsert({ id, touchedAt: Date.now() })

  async function cleanUp(id: string): Promise<void> {
    if (!(await hasRecord(id))) await store.blobs.delete(id)
    await pendingWrites.delete(id)
  }

  jobs.define('files.remove-orphans', {
    cron: '17 3 * * *',
    async run(_, { signal }) {
      const abandoned = { touchedAt: range({ lt: Date.now() - ABANDONED_MS }) }
      for await (const batch of pendingWrites.stream(abandoned, { sort: 'touchedAt' })) {
        signal.throwIfAborted()
        for (const { id } of batch) await cleanUp(id)
      }
    },
  })

  /** Runs `work`, which adds or removes the file with this id. If it fails, the daily job cleans up. */
  return async function withOrphanCleanup<T>(id: string, work: () => Promise<T>): Promise<T> {
    await markPending(id)
    const heartbeat = setInterval(() => void markPending(id).catch(() => undefined), HEARTBEAT_MS).unref()
    const result = await work()
      .finally(() => clearInterval(heartbeat))
      .catch(async (error: unknown) => {
        // A user can be refused any number of times, so those markers must not wait for the job.
        if (error instanceof AppError && error.status < 500) await cleanUp(id).catch(() => undefined)
        throw error
      })
    await pendingWrites.delete(id).catch(() => undefined)
    return result
  }
}
