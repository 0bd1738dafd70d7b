import { AppError, type Collection, type Platform } from '../../../platform/index.js'
import type { StoredFile } from '../domain/file.js'

interface Amount {
  bytes: number
  count: number
}

/** What one user's files add up to. The id is the user's id. Older records have no `count`. */
interface Usage extends Amount {
  id: string
}

/** One user's uploads that this process is receiving. */
interface Running {
  uploads: number
  receivedBytes: number
  storedBytes: number
}

const exceeded = (message: string) => new AppError('QUOTA_EXCEEDED', message, { status: 413 })

export type Quota = ReturnType<typeof createQuota>

/**
 * Limits how many bytes and files each user may store. A user's totals are computed from their files when they are
 * first needed, and then updated under a per-user lock.
 */
export function createQuota({ store, locks }: Platform, files: Collection<StoredFile>, limit: Amount) {
  const usages = store.collection<Usage>({ name: 'files-usage' })
  const runningByOwner = new Map<string, Running>()
  const withOwnerLock = <T>(ownerId: string, work: () => Promise<T>) =>
    locks.run(`files-usage:${ownerId}`, work)

  async function storedUsage(ownerId: string): Promise<Usage | undefined> {
    const stored = await usages.get(ownerId)
    return stored?.count === undefined ? undefined : stored
  }

  async function computeUsage(ownerId: string): Promise<Usage> {
    const usage = { id: ownerId, bytes: 0, count: 0 }
    for await (const batch of files.stream({ ownerId })) {
      usage.count += batch.length
      for (const { size } of batch) usage.bytes += size
    }
    await usages.upsert(usage)
    return usage
  }

  const loadOrComputeUsage = async (ownerId: string) => (await storedUsage(ownerId)) ?? computeUsage(ownerId)

  const usedBy = async (ownerId: string) =>
    (await storedUsage(ownerId)) ?? withOwnerLock(ownerId, () => loadOrComputeUsage(ownerId))

  function checkBytes(total: number): void {
    if (total > limit.bytes)
      throw exceeded('This file would exceed your storage quota. Delete some files first')
  }

  function checkRoom(used: Amount, bytes: number): void {
    if (used.count >= limit.count)
      throw exceeded(`You can keep up to ${limit.count} files. Delete some files first`)
    checkBytes(used.bytes + bytes)
  }

  return {
    forget: usages.delete,

    /** Returns the bytes used and the limit. */
    usageOf: async (ownerId: string) => ({ used: (await usedBy(ownerId)).bytes, limit: limit.bytes }),

    /**
     * Runs `upload`, which must call `count` for each chunk. That throws as soon as the user's files and running
     * uploads together exceed the quota, so that uploads which never finish can't fill the disk either.
     */
    async receive<T>(ownerId: string, upload: (count: (bytes: number) => void) => Promise<T>): Promise<T> {
      const used = await usedBy(ownerId)
      checkRoom(used, 0)
      const running = runningByOwner.get(ownerId) ?? { uploads: 0, receivedBytes: 0, storedBytes: 0 }
      runningByOwner.set(ownerId, running)
      running.storedBytes = used.bytes
      running.uploads++
      let received = 0
      try {
        return await upload((bytes) => {
          const total = running.storedBytes + running.receivedBytes + bytes
          // A refused upload gives its room back at once, or the others would be refused while it is cleaned up.
          const change = total > limit.bytes ? -received : bytes
          running.receivedBytes += change
          received += change
          checkBytes(total)
        })
      } finally {
        running.receivedBytes -= received
        if (--running.uploads === 0) runningByOwner.delete(ownerId)
      }
    },

    /**
     * Checks the quota, runs `write` and adds `amount` to the user's totals. It is negative for a deletion. `write`
     * inserts or deletes the file's record, and resolves to whether it changed anything.
     */
    change: (ownerId: string, { bytes, count }: Amount, write: () => Promise<boolean>): Promise<void> =>
      withOwnerLock(ownerId, async () => {
        // `receive` does not see the uploads of other instances.
        if (count > 0) checkRoom(await loadOrComputeUsage(ownerId), bytes)
        try {
          await store.transaction(async () => {
            if (!(await write()) || !(await storedUsage(ownerId))) return
            const changed = await usages.update(ownerId, {}, { increment: { bytes, count } })
            const running = runningByOwner.get(ownerId)
            if (running && changed) running.storedBytes = changed.after.bytes
          })
        } catch (error) {
          // The write may have partly or fully succeeded, so delete the totals. They are recomputed when next needed.
          void usages.delete(ownerId).catch(() => undefined)
          throw error
        }
      }),
  }
}
