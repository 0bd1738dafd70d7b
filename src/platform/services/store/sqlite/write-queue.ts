import type Database from 'libsql'
import { unavailable } from '../../../core/errors/app-error.js'
import { isBusy, translate } from './errors.js'

/** How long a write waits while another process holds the database's one write lock. */
export const LOCK_WAIT_MS = 3000
const RETRY_MS = 20

interface Write {
  work: () => unknown
  resolve: (result: unknown) => void
  reject: (error: unknown) => void
  queuedAt: number
}

/**
 * Group commit: all waiting writes are committed in one transaction. A sync to disk costs far more than a write, so
 * sharing one sync among the writes of an event-loop tick multiplies throughput.
 */
export function createWriteQueue(db: Database.Database, afterCommit: () => void) {
  let queue: Write[] = []
  let isPaused = false

  function commit(): void {
    if (queue.length === 0 || isPaused) return
    try {
      // Use exec, because a prepared statement that hit a lock stays active and blocks every later commit.
      db.exec('BEGIN IMMEDIATE')
    } catch (error) {
      if (isBusy(error)) waitForLock(error)
      else fail(queue.splice(0), error)
      return
    }

    const writes = queue.splice(0)
    try {
      const settlers = writes.map(attempt)
      db.exec('COMMIT')
      for (const settle of settlers) settle()
      afterCommit()
    } catch (error) {
      fail(writes, error)
      if (db.inTransaction) db.exec('ROLLBACK')
    }
  }

  /** Retries on a timer, because SQLite's own waiting would block the event loop. */
  function waitForLock(error: unknown): void {
    const oldest = performance.now() - LOCK_WAIT_MS
    const overdue = queue.filter(({ queuedAt }) => queuedAt <= oldest)
    queue = queue.slice(overdue.length)
    fail(overdue, error)
    if (queue.length > 0) setTimeout(commit, RETRY_MS)
  }

  function fail(writes: Write[], error: unknown): void {
    for (const { reject } of writes) reject(translate(error))
  }

  /** A constraint violation undoes only its own statement. A disk failure ends the whole transaction. */
  function attempt({ work, resolve, reject }: Write): () => void {
    try {
      const result = work()
      return () => resolve(result)
    } catch (error) {
      if (!db.inTransaction) throw error
      return () => reject(error)
    }
  }

  return {
    /**
     * Runs `work`, and resolves once its changes are on disk. Only its first statement may fail, since earlier ones
     * would not be undone.
     */
    write: <T>(work: () => T) =>
      new Promise<T>((resolve, reject) => {
        if (!db.open) throw unavailable('The database is closed')
        queue.push({ work, resolve: resolve as Write['resolve'], reject, queuedAt: performance.now() })
        // Wait one extra event-loop tick, so that requests which arrived just afterwards share the sync.
        if (queue.length === 1) setImmediate(setImmediate, commit)
      }),

    /** Holds back writes while a transaction of this process has the write lock. */
    pause(): void {
      isPaused = true
    },

    resume(): void {
      isPaused = false
      commit()
    },

    /** Tries the waiting writes one last time, and fails any that remain. */
    flush(): void {
      commit()
      fail(queue.splice(0), unavailable('The database is closed'))
    },
  }
}
