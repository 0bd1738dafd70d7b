import { setTimeout as sleep } from 'node:timers/promises'
import { currentCall } from '../../core/async/call-context.js'
import type { Logger } from '../../core/log/logger.js'
import type { Tombstones } from './tombstones.js'

/** An instance that has not yet learnt of a deletion may accept the owner's requests for up to this long. */
const SIGN_OUT_DELAY_MS = 30_000
/** The time between checks while writes for a deleted owner keep coming, or while the database fails. */
const PAUSE_MS = 1000
/** The time between checks otherwise, so that a run of writes shares one. */
const BATCH_MS = 25

/**
 * A request can still be writing when its user or tenant is deleted. This makes sure that such data is deleted too.
 *
 * After each write, it looks for the owner's tombstone. If there is none yet, the deletion's subscribers run later and
 * will see the write. If there is one, they may have run already, so they are run again. No request waits for this check.
 */
export function createLateWrites(tombstones: Tombstones, log: Logger) {
  /** Maps an owner's id to the start time of the earliest call that wrote for it and has not been checked. */
  const unchecked = new Map<string, number>()
  let checking: Promise<void> | undefined
  let isClosing = false

  const add = (ownerId: string, startedAt: number) =>
    unchecked.set(ownerId, Math.min(startedAt, unchecked.get(ownerId) ?? Infinity))

  /** Resolves to whether any of these writes came after its owner's deletion. */
  async function check(writes: Map<string, number>): Promise<boolean> {
    const found = await tombstones.findAmong([...writes.keys()])
    // A call that started much later belongs to a new account with the same id. A module that replaces identity might
    // reuse ids.
    const late = found.filter(({ id, deletedAt }) => (writes.get(id) ?? 0) < deletedAt + SIGN_OUT_DELAY_MS)
    for (const tombstone of late) await tombstones.notify(tombstone)
    return late.length > 0
  }

  async function checkAll(): Promise<void> {
    while (unchecked.size > 0) {
      const writes = new Map(unchecked)
      unchecked.clear()
      const needsPause = await check(writes).catch((error: unknown) => {
        log.debug('Could not check whether recent writes came after a deletion', { error })
        if (!isClosing) for (const [ownerId, startedAt] of writes) add(ownerId, startedAt)
        return true
      })
      // After a late write or a failure, the longer pause keeps a busy request from enqueueing the jobs once per write.
      if (!isClosing) await sleep(needsPause ? PAUSE_MS : BATCH_MS)
    }
    checking = undefined
  }

  return {
    /** Call it when a write has been committed, or has failed in a way that leaves its outcome unknown. */
    track(ownerId: string, startedAt: number): void {
      add(ownerId, startedAt)
      checking ??= currentCall.exit(checkAll)
    },

    /** Call it as the owner is deleted. The writes so far need no check, since the deletion's subscribers will see them. */
    forget: (ownerId: string) => void unchecked.delete(ownerId),

    /** Resolves when every write so far has been checked. */
    idle: async () => checking,

    async close(): Promise<void> {
      isClosing = true
      await checking
    },
  }
}
