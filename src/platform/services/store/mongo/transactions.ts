import { setTimeout as wait } from 'node:timers/promises'
import { MongoError, type ClientSession, type Db } from 'mongodb'
import { Retry, type Attempt, type Transactor } from '../transactions.js'
import { createDocumentQueues, type Claims } from './document-queues.js'
import { isTransient, TIMEOUT_MS } from './errors.js'
import { createGroupCommit, type Inserts } from './group-commit.js'
import type { Row } from './rows.js'
import type { Recovery } from './write-recovery.js'

const RETRY_MS = 100
const ABORT_WAIT_MS = 250
const MAX_DEFERRED_ROWS = 200

export interface MongoAttempt extends Attempt {
  /** Runs a call on this collection in the transaction's session. */
  run<T>(collection: string, call: (session: ClientSession) => Promise<T>): Promise<T>
  /** Call it before writing to these documents. Throws if another transaction of this instance comes first. */
  claim(collection: string, ids: readonly string[]): void
  /**
   * Holds back a row that can't be refused, until its collection is used or the transaction is committed. Returns false
   * if the caller must insert it.
   */
  defer(collection: string, row: Row): boolean
  /** For `store.mongoSession`. */
  session(): ClientSession
  claims: Claims
}

/** The router of a sharded cluster has no `setName`, but supports transactions. */
export async function hasTransactions(db: Db): Promise<boolean> {
  const { setName, msg } = (await db.admin().command({ hello: 1 })) as { setName?: string; msg?: string }
  return Boolean(setName) || msg === 'isdbgrid'
}

const isUnknownResult = (error: unknown) =>
  error instanceof MongoError && error.hasErrorLabel('UnknownTransactionCommitResult')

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

/**
 * A transaction in the database. The driver's `withTransaction` is not used: it retries for two minutes, and does not
 * recognise a wrapped transient error.
 */
function startSession(db: Db, recovery: Recovery) {
  const session = db.client.startSession()
  session.startTransaction({ readConcern: { level: 'snapshot' }, maxCommitTimeMS: TIMEOUT_MS })
  let lastCall: Promise<unknown> | undefined
  let hasEnded = false

  // Only the commit can have an unknown outcome, so the writes before it need no recovery.
  function run<T>(call: (session: ClientSession) => Promise<T>): Promise<T> {
    if (hasEnded) throw new Retry()
    const result = call(session)
    lastCall = result.catch(() => undefined)
    return recovery.read(result)
  }

  /** Ending a session aborts its transaction. A write that the driver sent meanwhile would be stored outside it. */
  async function end(): Promise<void> {
    hasEnded = true
    await lastCall
    await session.endSession().catch(() => undefined)
  }

  return {
    session,
    run,
    async insert(inserts: Inserts): Promise<void> {
      for (const [name, rows] of inserts)
        await run(() => db.collection<Row>(name).insertMany(rows, { session, maxTimeMS: TIMEOUT_MS }))
    },
    commit: () => recovery.write(commitUntil(session, performance.now() + TIMEOUT_MS)).then(end),
    // Do not make the caller wait for an unreachable server, which will abort the transaction by itself.
    rollBack: () => Promise.race([end(), wait(ABORT_WAIT_MS, undefined, { ref: false })]),
  }
}

export function mongoTransactor(
  db: Db,
  recovery: Recovery,
  insertOne: (collection: string, row: Row) => Promise<unknown>,
): Transactor<MongoAttempt> {
  const startClaims = createDocumentQueues()
  const commitInGroup = createGroupCommit(insertOne, async (inserts) => {
    const { insert, commit, rollBack } = startSession(db, recovery)
    await insert(inserts)
      .then(commit)
      .catch((error: unknown) => rollBack().then(() => Promise.reject(error as Error)))
  })
  /** Calls through `store.mongo` would not see deferred rows, so the first such call ends deferring. */
  let mayDefer = true

  async function begin(previous?: MongoAttempt): Promise<MongoAttempt> {
    const claims = previous?.claims ?? startClaims()
    await claims.waitForTurn()
    const deferred: Inserts = new Map()
    let deferredRows = 0
    let own: ReturnType<typeof startSession> | undefined
    let failure: Retry | undefined
    const open = () => (own ??= startSession(db, recovery))

    return {
      claims,
      claim: claims.claim,

      async run(collection, call) {
        const { insert, run } = open()
        const rows = deferred.get(collection)
        deferred.delete(collection)
        if (rows) await insert(new Map([[collection, rows]]))
        return run(call)
      },

      defer(collection, row) {
        if (!mayDefer || ++deferredRows > MAX_DEFERRED_ROWS) return false
        if (!deferred.get(collection)?.push(row)) deferred.set(collection, [row])
        return true
      },

      session() {
        mayDefer = false
        if (deferred.size > 0) failure ??= new Retry()
        if (failure) throw failure
        return open().session
      },

      async commit() {
        if (failure) throw failure
        await (own ? own.insert(deferred).then(own.commit) : commitInGroup(deferred))
        claims.release()
      },

      async rollBack() {
        failure ??= new Retry()
        await own?.rollBack()
        claims.release()
      },
    }
  }

  return {
    begin,
    // A call through `store.mongo` throws the driver's own error. The store's calls wrap it.
    isTransient: (error) => isTransient(error) || isTransient((error as Error | undefined)?.cause),
  }
}
