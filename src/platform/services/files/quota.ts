import { AppError } from '../../core/errors/app-error.js'
import { msg, type Message } from '../../core/messages/message.js'
import type { Collection } from '../store/collection.js'
import type { Store } from '../store/store.js'

/** What `fileStorage` needs in each file's record. */
export interface FileRecord {
  /** Also the id of its content in `store.blobs`. */
  id: string
  /** The user or tenant whose quota it counts against. */
  ownerId: string
  /** In bytes. */
  size: number
}

interface Amount {
  bytes: number
  count: number
}

export interface QuotaOptions extends Amount {
  /** Whether a refusal says that files in the trash count. */
  hasTrash?: boolean
}

/** One owner's uploads that this process is receiving. */
interface Running {
  uploads: number
  receivedBytes: number
  storedBytes: number
}

/**
 * Limits how many bytes and files each owner may store. Every transaction that adds or removes a file writes the owner's
 * totals, so two of them can't both take the last of the room, even on different instances.
 */
export function createQuota(store: Store, name: string, files: Collection<FileRecord>, limit: QuotaOptions) {
  // The id is the owner's. Older totals have no `count`, and are computed again.
  const usages = store.collection<Amount & { id: string }>({ name: `${name}-usage` })
  const runningByOwner = new Map<string, Running>()

  async function computeUsage(ownerId: string): Promise<Amount> {
    const [all] = await files.aggregate({ ownerId }, { sum: ['size'] })
    return { bytes: all?.sum?.size ?? 0, count: all?.count ?? 0 }
  }

  async function usedBy(ownerId: string): Promise<Amount> {
    const stored = await usages.get(ownerId)
    return stored?.count === undefined ? computeUsage(ownerId) : stored
  }

  function check({ bytes, count }: Amount): void {
    const exceeded = (message: Message) => new AppError('QUOTA_EXCEEDED', message, { status: 413 })
    if (count > limit.count)
      throw exceeded(
        limit.hasTrash
          ? msg(
              'You can keep up to {limit} files. Delete some files, or empty the trash: its files count too',
              { limit: limit.count },
            )
          : msg('You can keep up to {limit} files. Delete some files first', { limit: limit.count }),
      )
    if (bytes > limit.bytes)
      throw exceeded(
        limit.hasTrash
          ? msg(
              'This file would exceed your storage quota. Delete some files, or empty the trash: its files count too',
            )
          : msg('This file would exceed your storage quota. Delete some files first'),
      )
  }

  return {
    usedBy,
    forget: (ownerId: string) => usages.delete(ownerId),

    /**
     * Runs `upload`, which must call `count` for each chunk. That throws as soon as the owner's files and running
     * uploads together exceed the quota, so that uploads which never finish can't fill the disk either.
     */
    async receive<T>(
      ownerId: string,
      minBytes: number,
      upload: (count: (bytes: number) => void) => Promise<T>,
    ): Promise<T> {
      const used = await usedBy(ownerId)
      check({ bytes: used.bytes + minBytes, count: used.count + 1 })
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
          check({ bytes: total, count: 0 })
        })
      } finally {
        running.receivedBytes -= received
        if (--running.uploads === 0) runningByOwner.delete(ownerId)
      }
    },

    /** Adds to the totals, or throws if there is no room. Call it in a transaction, before the records are written. */
    async change(ownerId: string, { bytes, count }: Amount): Promise<void> {
      const { before } = (await usages.update(ownerId, {}, { increment: { bytes, count } })) ?? {}
      const used = before?.count === undefined ? await computeUsage(ownerId) : before
      const total = { bytes: used.bytes + bytes, count: used.count + count }
      if (count > 0) check(total)
      if (used !== before) await usages.upsert({ id: ownerId, ...total })
      // So nothing is left of a deleted owner.
      if (total.count === 0) await usages.delete(ownerId)
      await store.afterCommit(() => {
        const running = runningByOwner.get(ownerId)
        if (running) running.storedBytes = total.bytes
      })
    },
  }
}
