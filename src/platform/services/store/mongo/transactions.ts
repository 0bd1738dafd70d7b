import { setTimeout as wait } from 'node:timers/promises'
import { MongoError, type ClientSession, type Db } from 'mongodb'
import type { Transactor } from '../driver.js'
import { isTransient, TIMEOUT_MS } from './errors.js'
import type { Recovery } from './write-recovery.js'

const RETRY_MS = 100
const ABORT_WAIT_MS = 250

/** The router of a sharded cluster has no `setName`, but supports transactions. */
export async function hasTransactions(db: Db): Promise<boolean> {
  const { setName, msg } = (await db.admin().command({ hello: 1 })) as { setName?: string; msg?: string }
  return Boolean(setName) || msg === 'isdbgrid'
}

const lastWrites = new WeakMap<ClientSession, Promise<unknown>>()

/**
 * Records a transaction's write, so that a rollback waits for it. If the driver got to send it while the session was
 * aborting, it would send it outside the transaction, and it would be stored.
 */
export function trackWrite<T>(session: ClientSession, write: Promise<T>): Promise<T> {
  lastWrites.set(
    session,
    write.catch(() => undefined),
  )
  return write
}

const isUnknownResult = (error: unknown) =>
  error instanceof MongoError && error.hasErrorLabel('UnknownTransactionCommitResult')

/**
 * The driver's `withTransaction` is not used: it retries for two minutes, and does not recognise a wrapped transient
 * error.
 */
export function mongoTransactor(db: Db, { write }: Recovery): Transactor<ClientSession> {
  /** A commit can be repeated safely, and after a step-down the new primary knows how it ended. */
  async function commitUntil(session: ClientSession, until: number): Promise<void> {
    for (;;) {
      try {
        return await session.commitTransaction()
      } catch (error) {
        if (!isUnknownResult(error) || performance.now() > until) throw error
      }
      await wait(RETRY_MS)
    }
  }

  return {
    async begin() {
      const session = db.client.startSession()
      session.startTransaction({ readConcern: { level: 'snapshot' }, maxCommitTimeMS: TIMEOUT_MS })
      // Ending a session aborts its transaction.
      async function end(): Promise<void> {
        await lastWrites.get(session)
        await session.endSession().catch(() => undefined)
      }
      return {
        handle: session,
        async commit() {
          await write(commitUntil(session, performance.now() + TIMEOUT_MS))
          await end()
        },
        // Do not make the caller wait for an unreachable server, which will abort the transaction by itself.
        rollBack: () => Promise.race([end(), wait(ABORT_WAIT_MS, undefined, { ref: false })]),
      }
    },

    // A call through `store.mongo` throws the driver's own error. The store's calls wrap it.
    isTransient: (error) => isTransient(error) || isTransient((error as Error | undefined)?.cause),
  }
}
