import { unavailable } from '../../../core/errors/app-error.js'
import { Retry } from '../transactions.js'

const MAX_WAIT_MS = 30_000

export type Claims = ReturnType<ReturnType<typeof createDocumentQueues>>

/**
 * MongoDB aborts a transaction that writes to a document which another has written to. Left to retry, many that want
 * the same document would keep aborting each other. So within an instance, they wait in line for it.
 * Returns a function that starts one transaction's claims.
 */
export function createDocumentQueues() {
  /** Resolves when the last transaction in each document's line has ended. */
  const lines = new Map<string, Promise<void>>()

  return function startClaims() {
    const giveUpAt = performance.now() + MAX_WAIT_MS
    /** The documents that any of its attempts has asked for. */
    const wanted = new Set<string>()
    const held = new Map<string, () => void>()

    /** Joins the end of a line. Returns what to wait for. */
    function join(key: string): Promise<void> | undefined {
      const earlier = lines.get(key)
      const own = new Promise<void>((resolve) =>
        held.set(key, () => {
          if (lines.get(key) === own) lines.delete(key)
          resolve()
        }),
      )
      lines.set(key, own)
      return earlier
    }

    function release(): void {
      for (const leave of held.values()) leave()
      held.clear()
    }

    return {
      release,

      /** An attempt that is under way never waits, since its snapshot would not have the other's changes. */
      claim(collection: string, ids: readonly string[]): void {
        const keys = ids.map((id) => `${collection}/${id}`).filter((key) => !held.has(key))
        for (const key of keys) wanted.add(key)
        if (keys.some((key) => lines.has(key))) throw new Retry()
        for (const key of new Set(keys)) void join(key)
      },

      /** Call it before each attempt. It joins all its lines at once, so two can't each wait for the other. */
      async waitForTurn(): Promise<void> {
        await Promise.all([...wanted].flatMap((key) => join(key) ?? []))
        if (performance.now() < giveUpAt) return
        release()
        throw unavailable('Too many transactions are waiting for the same record')
      },
    }
  }
}
