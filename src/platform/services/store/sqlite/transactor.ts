import { setTimeout as wait } from 'node:timers/promises'
import { unavailable } from '../../../core/errors/app-error.js'
import type { Attempt } from '../driver.js'
import { connect, type Connection } from './connection.js'
import { isBusy, translate } from './errors.js'
import { LOCK_WAIT_MS } from './write-queue.js'

const RETRY_MS = 20
const MAX_WAIT_MS = 10_000

/**
 * Transactions take turns on a connection of their own, so `main` goes on reading what is committed. Its
 * writes wait meanwhile, and are committed together between one transaction and the next. `prepare` runs
 * before each, while `main` can still change the schema.
 */
export function sqliteTransactor(path: string, main: Connection, prepare: () => void) {
  let own: Connection | undefined
  let lastTurn: Promise<void> = Promise.resolve()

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

  async function begin(): Promise<Attempt<Connection>> {
    const queuedAt = performance.now()
    const earlier = lastTurn
    let endTurn = () => {}
    lastTurn = new Promise((resolve) => (endTurn = resolve))
    await earlier

    function end(): void {
      main.resumeWrites()
      // On the next turn of the event loop, or a queue of transactions would keep every request waiting.
      setImmediate(endTurn)
    }

    try {
      if (performance.now() - queuedAt > MAX_WAIT_MS) throw unavailable('Too many transactions are waiting')
      prepare()
      own ??= connect(path)
      await lock(own)
    } catch (error) {
      endTurn()
      throw error
    }
    const db = own
    main.pauseWrites()

    return {
      handle: db,
      async commit() {
        try {
          db.exec('COMMIT')
        } catch (error) {
          throw translate(error)
        }
        end()
      },
      async rollBack() {
        try {
          if (db.isInTransaction()) db.exec('ROLLBACK')
        } finally {
          end()
        }
      },
    }
  }

  return {
    begin,
    isTransient: () => false,
    isBusy: () => own?.isInTransaction() ?? false,
    close(): void {
      own?.release()
      main.resumeWrites()
    },
  }
}
