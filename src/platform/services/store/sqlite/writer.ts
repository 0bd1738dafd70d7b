import { setTimeout as wait } from 'node:timers/promises'
import { currentCall } from '../../../core/async/call-context.js'
import { unavailable } from '../../../core/errors/app-error.js'
import { createSemaphore } from '../../limits/semaphore.js'
import { connect, LOCK_WAIT_MS, type Connection } from './connection.js'
import { isBusy, translate } from './errors.js'
import { openSavepoint, type Savepoint } from './savepoint.js'

const RETRY_MS = 20
/** A group takes no more members after this long, so that other requests get the event loop. */
const GROUP_MS = 15

/** What to tell a caller once its group has been committed, or has failed. */
interface Outcome {
  committed: () => void
  failed: (error: unknown) => void
}

interface Write {
  work: (db: Connection) => unknown
  resolve: (result: unknown) => void
  reject: (error: unknown) => void
  queuedAt: number
}

/** The sole use of the writing connection, with the group's transaction open on it. */
export interface Turn {
  db: Connection
  /** Whether earlier members are waiting for the group's commit. */
  isShared: boolean
  /** The savepoint that this turn's statements must go through, unless it is alone or closes that. */
  savepoint(): Savepoint | undefined
  /** Commits the earlier members' changes, and opens the next group. Returns false if they were lost. */
  commitGroup(): boolean
  /** Lets the next caller in. Resolves once the group is on disk. */
  end(): Promise<void>
}

export type Writer = ReturnType<typeof createWriter>

const closedError = () => unavailable('The database is closed')

/**
 * SQLite takes one writer at a time, so callers take turns on one connection. A sync to disk costs far more than a
 * write, so those that are waiting together form a group, which is committed once: group commit. `onLock`
 * is called whenever a group has taken the write lock.
 */
export function createWriter(path: string, onLock: (db: Connection) => void) {
  const turns = createSemaphore({ limit: 1, queue: Infinity })
  const writes: Write[] = []
  const outcomes: Outcome[] = []
  let db = connect(path, { readsAsync: true })
  let savepoint: Savepoint | undefined
  let waiting = 0
  let groupEndsAt = 0
  let busySince: number | undefined
  let writing: Promise<void> | undefined
  let isClosed = false

  /** If others will join, their savepoint begins the transaction. A rollback to it keeps the write lock. */
  function begin(willBeShared: boolean): void {
    try {
      savepoint = willBeShared ? openSavepoint(db) : undefined
      // The pragma takes the write lock, and changes nothing. Use exec, because a prepared statement that hit a lock
      // stays active and blocks every later commit.
      db.exec(savepoint ? 'PRAGMA incremental_vacuum(1)' : 'BEGIN IMMEDIATE')
      onLock(db)
    } catch (error) {
      if (db.isInTransaction()) db.exec('ROLLBACK')
      throw error
    }
    groupEndsAt = performance.now() + GROUP_MS
    busySince = undefined
  }

  /** Retries on a timer while another process has the write lock, because SQLite's own waiting would block the event loop. */
  async function beginWhenFree(queuedAt: number): Promise<void> {
    for (;;) {
      try {
        if (isClosed) throw closedError()
        if (db.needsReplacing()) db = replace(db)
        return begin(waiting > 0)
      } catch (error) {
        const since = (busySince ??= performance.now())
        const givesUp = (at: number) =>
          !isBusy(error) || performance.now() - Math.max(at, since) > LOCK_WAIT_MS
        while (writes[0] && givesUp(writes[0].queuedAt)) writes.shift()?.reject(translate(error))
        if (givesUp(queuedAt)) throw translate(error)
      }
      await wait(RETRY_MS)
    }
  }

  function replace(old: Connection): Connection {
    const next = connect(path, { readsAsync: true })
    old.release()
    return next
  }

  /** A constraint violation undoes only its own statement. A disk failure ends the group's transaction. */
  function runWrites(): void {
    for (let write; db.isInTransaction() && (write = writes.shift());) {
      const { work, resolve, reject } = write
      try {
        const result = work(savepoint?.isOpen ? savepoint.db : db)
        outcomes.push({ committed: () => resolve(result), failed: reject })
      } catch (error) {
        // It waits too, so that the caller can read the document that its write clashed with.
        outcomes.push({ committed: () => reject(error), failed: () => reject(error) })
      }
    }
  }

  function commit(): boolean {
    const members = outcomes.splice(0)
    try {
      if (!db.isInTransaction()) throw unavailable('The database is unavailable')
      db.exec('COMMIT')
      for (const { committed } of members) committed()
      return true
    } catch (error) {
      for (const { failed } of members) failed(translate(error))
      if (db.isInTransaction()) db.exec('ROLLBACK')
      return false
    }
  }

  async function waitForTurn(caller: string): Promise<() => void> {
    waiting++
    try {
      return await turns(caller)
    } catch (error) {
      throw unavailable('Too many transactions are waiting', error)
    } finally {
      waiting--
    }
  }

  /** Callers are served round robin, and single writes go in between any two of them. */
  async function takeTurn(): Promise<Turn> {
    const queuedAt = performance.now()
    const release = await waitForTurn(currentCall.getStore()?.caller ?? '')
    try {
      if (!db.isInTransaction()) {
        // Wait one extra event-loop tick, so that requests which arrived just afterwards join the group.
        await new Promise((resolve) => setImmediate(setImmediate, resolve))
        await beginWhenFree(queuedAt)
      }
    } catch (error) {
      release()
      throw error
    }

    return {
      db,
      isShared: outcomes.length > 0,
      savepoint() {
        if (outcomes.length > 0 && !savepoint?.isOpen) savepoint = openSavepoint(db)
        return savepoint
      },
      commitGroup() {
        const isCommitted = commit()
        begin(false)
        return isCommitted
      },
      end: () =>
        new Promise((committed, failed) => {
          outcomes.push({ committed, failed })
          try {
            runWrites()
            if (waiting > 0 && performance.now() < groupEndsAt && db.isInTransaction()) return
            commit()
            db.checkpointIfDue()
          } finally {
            release()
          }
        }),
    }
  }

  /** Each turn runs the waiting writes as it ends, and gives each its own outcome. */
  async function writeAll(): Promise<void> {
    while (writes.length > 0) await takeTurn().then((turn) => void turn.end().catch(noop), noop)
    writing = undefined
  }

  /** Runs `work` while this process does not have the write lock, so that another connection can take it. */
  async function withoutLock(work: () => void): Promise<void> {
    const release = await waitForTurn('')
    try {
      if (db.isInTransaction()) commit()
      work()
    } finally {
      release()
    }
  }

  return {
    takeTurn,

    /**
     * Runs `work`, and resolves once its changes are on disk. Only its first statement may fail, since earlier ones
     * would not be undone.
     */
    write: <T>(work: (db: Connection) => T) =>
      new Promise<T>((resolve, reject) => {
        if (isClosed) throw closedError()
        writes.push({ work, resolve: resolve as Write['resolve'], reject, queuedAt: performance.now() })
        writing ??= writeAll()
      }),

    withoutLock,
    checkpoint: () => withoutLock(() => db.checkpoint()),
    isBusy: () => db.isInTransaction(),
    pendingLogBytes: () => db.pendingLogBytes(),

    /** Call it when no transaction is open. It finishes the waiting writes first. */
    async close(): Promise<void> {
      await writing
      isClosed = true
      db.release()
    },
  }
}

function noop(): void {}
