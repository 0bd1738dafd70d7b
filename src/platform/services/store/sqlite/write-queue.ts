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

/** One transaction, so one sync to disk, for all the writes that are waiting. */
export function createWriteQueue(db: Database.Database) {
  let queue: Write[] = []
  let isPaused = false

  function commit(): void {
    if (queue.length === 0 || isPaused) return
    try {
      // With exec, since a prepared statement that met a lock stays active, and blocks every later commit.
      db.exec('BEGIN IMMEDIATE')
    } catch (error) {
      if (isBusy(error)) waitForLock(error)
      else fail(queue.splice(0), error)
      return
    }

    const writes = queue.splice(0)
    try {
      const answers = writes.map(attempt)
      db.exec('COMMIT')
      for (const answer of answers) answer()
    } catch (error) {
      fail(writes, error)
      if (db.inTransaction) db.exec('ROLLBACK')
    }
  }

  /** On a timer, since SQLite's own waiting would block the event loop. */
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

  /** A refused write undoes its own statement only. A failing disk ends the whole transaction. */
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
    /** Runs `work`, of which only the first statement may be refused, and resolves once that is on disk. */
    write: <T>(work: () => T) =>
      new Promise<T>((resolve, reject) => {
        if (!db.open) throw unavailable('The database is closed')
        queue.push({ work, resolve: resolve as Write['resolve'], reject, queuedAt: performance.now() })
        // One turn later than it could be, so that requests which arrived just behind share the sync.
        if (queue.length === 1) setImmediate(setImmediate, commit)
      }),

    /** While a transaction of this process holds the lock. */
    pause(): void {
      isPaused = true
    },

    resume(): void {
      isPaused = false
      commit()
    },

    /** Gives what is waiting one last try. */
    flush(): void {
      commit()
      fail(queue.splice(0), unavailable('The database is closed'))
    },
  }
}
