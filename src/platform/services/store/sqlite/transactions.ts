import { setTimeout as wait } from 'node:timers/promises'
import { unavailable } from '../../../core/errors/app-error.js'
import type { Attempt } from '../driver.js'
import { connect, type Connection } from './connection.js'
import { isBusy, translate } from './errors.js'
import { LOCK_WAIT_MS } from './write-queue.js'

const RETRY_MS = 20
const MAX_WAIT_MS = 10_000

/**
 * Transactions run one at a time on a separate connection, so `main` can keep reading committed data. Writes on `main`
 * wait meanwhile, and are committed together between one transaction and the next.
 */
export function sqliteTransactor(path: string, main: Connection) {
  let connection: Connection | undefined
  let lastInQueue: Promise<void> = Promise.resolve()

  async function lock(db: Connection): Promise<void> {
    const until = performance.now() + LOCK_WAIT_MS
    for (;;) {
      try {
        return db.exec('BEGIN IMMEDIATE')
      } catch (error) {
        if (!isBusy(error) || performance.now() > until) throw translate(error)
      }
      await wait(RETRY_MS)
    }
  }

  /** Waits for earlier transactions to end. Resolves to the function that lets the next one start. */
  async function waitInQueue(): Promise<() => void> {
    const earlier = lastInQueue
    let startNext = () => {}
    lastInQueue = new Promise((resolve) => (startNext = resolve))
    await earlier
    return startNext
  }

  async function begin(): Promise<Attempt<Connection>> {
    const queuedAt = performance.now()
    const startNext = await waitInQueue()

    function end(): void {
      main.resumeWrites()
      // Wait for the next event-loop tick. Otherwise a queue of transactions would starve every other request.
      setImmediate(startNext)
    }

    try {
      if (performance.now() - queuedAt > MAX_WAIT_MS) throw unavailable('Too many transactions are waiting')
      if (connection?.needsReplacing()) {
        connection.release()
        connection = undefined
      }
      connection ??= connect(path, { readsAsync: true })
      await lock(connection)
    } catch (error) {
      startNext()
      throw error
    }
    const db = connection
    main.pauseWrites()

    return {
      handle: db,
      async commit() {
        try {
          db.exec('COMMIT')
        } catch (error) {
          throw translate(error)
        }
        db.checkpointIfDue()
        end()
      },
      async rollBack() {
        try {
          await db.stopAsyncRead()
          if (db.isInTransaction()) db.exec('ROLLBACK')
        } finally {
          end()
        }
      },
    }
  }

  return {
    begin,
    /**
     * Runs a schema change on `main` between transactions. Otherwise it could block on a transaction of this same
     * process.
     */
    async between(work: () => void): Promise<void> {
      const startNext = await waitInQueue()
      try {
        work()
      } finally {
        startNext()
      }
    },
    isTransient: () => false,
    isBusy: () => connection?.isInTransaction() ?? false,
    async close(): Promise<void> {
      await connection?.stopAsyncRead()
      connection?.release()
      main.resumeWrites()
    },
  }
}
