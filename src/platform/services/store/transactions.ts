import { setTimeout as wait } from 'node:timers/promises'
import { unavailable } from '../../core/errors/app-error.js'
import { AsyncContext } from '../../core/async/async-context.js'
import type { Awaitable } from '../../core/async/control-flow.js'
import type { Logger } from '../../core/log/logger.js'
import type { Attempt, Transactor } from './driver.js'
import { createGroupCommit, RunUnbuffered, type BufferedAttempt, type InsertAll } from './group-commit.js'

const LIMIT_MS = 5000
const RETRY_MS = 10

interface Transaction<Handle> {
  attempt: Attempt<Handle> | BufferedAttempt<Handle>
  state: 'open' | 'ending' | 'committed' | 'rolled back'
  /** The calls of a transaction run one at a time, as a MongoDB session requires. */
  lastCall: Promise<unknown>
  /** The first call that failed. MongoDB aborts a transaction after a failure, so the same rule applies on SQLite. */
  failure?: { error: unknown; subject?: string }
  tasks: (() => unknown)[]
}

interface Committed<T> {
  result: T
  tasks: (() => unknown)[]
}

const timeLimitError = () => unavailable(`The transaction took longer than the limit of ${LIMIT_MS / 1000} s`)
const endedError = () => unavailable('The transaction that this call belongs to has ended')

/** Like `rejectAfter`, for a time limit that may be extended while it waits. */
function withinLimit<T>(running: Promise<T>, timeLeft: () => number): Promise<T> {
  let timer: NodeJS.Timeout
  return new Promise<T>((resolve, reject) => {
    const check = () => (timeLeft() > 0 ? (timer = setTimeout(check, timeLeft())) : reject(timeLimitError()))
    check()
    running.then(resolve, reject)
  }).finally(() => clearTimeout(timer))
}

export type Transactions<Handle> = ReturnType<typeof createTransactions<Handle>>

/** The transaction rules that both databases share. A call finds its transaction through the async context. */
export function createTransactions<Handle>(transactor: Transactor<Handle>, log: Logger) {
  const storage = new AsyncContext<Transaction<Handle>>()
  /** The end of the retry queue for each document that transactions have conflicted over. */
  const retries = new Map<string, Promise<unknown>>()
  const beginBuffered = createGroupCommit(transactor)

  /**
   * Code that outlives a commit, such as a timer, runs outside any transaction. Code that outlives a rollback stays in
   * its transaction, so that its writes fail.
   */
  function current(): Transaction<Handle> | undefined {
    const transaction = storage.getStore()
    return transaction?.state === 'committed' ? undefined : transaction
  }

  /**
   * Runs a table's call, with the handle of the current transaction if there is one. `subject` names the document that
   * the call writes.
   */
  async function join<T>(call: (handle?: Handle) => Awaitable<T>, subject?: string): Promise<T> {
    const transaction = current()
    if (!transaction) return call()
    if (transaction.state !== 'open') throw endedError()
    const { attempt } = transaction
    const ready = Promise.all(['open' in attempt ? attempt.open() : attempt.handle, transaction.lastCall])
    const result = ready.then(([handle]) => {
      if (transaction.failure) throw transaction.failure.error
      if (transaction.state === 'rolled back') throw endedError()
      return call(handle)
    })
    transaction.lastCall = result.catch((error: unknown) => (transaction.failure ??= { error, subject }))
    return result
  }

  async function runAttempt<T>(
    attempt: Transaction<Handle>['attempt'],
    work: () => Promise<T>,
    timeLeft: () => number,
  ): Promise<Committed<T> | { conflict: string }> {
    const transaction: Transaction<Handle> = {
      attempt,
      state: 'open',
      lastCall: Promise.resolve(),
      tasks: [],
    }

    async function finish(): Promise<T> {
      const result = await storage.run(transaction, work)
      if (transaction.state === 'open') transaction.state = 'ending'
      await transaction.lastCall
      if (transaction.failure) throw transaction.failure.error
      return result
    }

    try {
      const result = await withinLimit(finish(), timeLeft)
      await attempt.commit()
      transaction.state = 'committed'
      return { result, tasks: transaction.tasks }
    } catch (error) {
      transaction.state = 'rolled back'
      await attempt.rollBack()
      // `work` may have wrapped or swallowed the transient error, so check the recorded failure first.
      const { failure } = transaction
      if (failure?.error instanceof RunUnbuffered) throw failure.error
      if (failure && transactor.isTransient(failure.error)) return { conflict: failure.subject ?? '' }
      if (transactor.isTransient(error)) return { conflict: '' }
      throw error
    }
  }

  /** Retries that conflict over the same document run one at a time. Otherwise they would keep aborting each other. */
  function queueRetry<T>(subject: string, work: () => Promise<T>): Promise<T> {
    const result = (retries.get(subject) ?? Promise.resolve()).then(work)
    const last: Promise<unknown> = result
      .catch(() => undefined)
      .then(() => retries.get(subject) === last && retries.delete(subject))
    retries.set(subject, last)
    return result
  }

  async function withRetries<T>(work: () => Promise<T>, isBuffered: boolean): Promise<Committed<T>> {
    const first = isBuffered ? beginBuffered() : await transactor.begin()
    // Time spent waiting for SQLite's write lock does not count.
    const deadline = performance.now() + LIMIT_MS
    const timeLeft = () => deadline + ('waitedMs' in first ? first.waitedMs() : 0) - performance.now()

    let outcome = await runAttempt(first, work, timeLeft)
    while ('conflict' in outcome) {
      await wait(Math.random() * RETRY_MS)
      outcome = await queueRetry(outcome.conflict, async () => {
        if (timeLeft() <= 0) throw timeLimitError()
        return runAttempt(await transactor.begin(), work, timeLeft)
      })
    }
    return outcome
  }

  /** The transaction is already committed, so a task that fails must not fail the caller or stop the other tasks. */
  async function runTask(task: () => unknown): Promise<void> {
    try {
      await task()
    } catch (error) {
      log.error('A task after a commit failed', { error })
    }
  }

  /** With `isBuffered`, work that only inserts may share its commit: see group-commit.ts. */
  async function transaction<T>(work: () => Promise<T>, { isBuffered = false } = {}): Promise<T> {
    const outer = current()
    if (outer) return nested(outer, work)
    const { result, tasks } = await withRetries(work, isBuffered).catch((error: unknown) => {
      if (error instanceof RunUnbuffered) return withRetries(work, false)
      throw error
    })
    await Promise.all(tasks.map(runTask))
    return result
  }

  /** A nested transaction cannot be rolled back separately, so its failure also fails the outer transaction. */
  async function nested<T>(outer: Transaction<Handle>, work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      outer.failure ??= { error }
      throw error
    }
  }

  return {
    join,
    transaction,
    inTransaction: () => current() !== undefined,
    /** Returns false if the row was not buffered, and the caller must insert it. */
    buffer<Row>(insertAll: InsertAll<Handle, Row>, row: Row): boolean {
      const transaction = current()
      if (transaction?.state !== 'open' || transaction.failure) return false
      return 'buffer' in transaction.attempt && transaction.attempt.buffer(insertAll, row)
    },
    handle(): Handle | undefined {
      const transaction = current()
      if (!transaction || transaction.attempt.handle) return transaction?.attempt.handle
      // The caller can't wait for the buffered inserts to be written.
      transaction.failure ??= { error: new RunUnbuffered() }
      throw transaction.failure.error
    },
    /**
     * Runs `work` outside the current transaction. It is for background work that a call inside a transaction may
     * trigger.
     */
    outside: <T>(work: () => T): T => storage.exit(work),
    async afterCommit(task: () => unknown): Promise<void> {
      const transaction = current()
      if (transaction) transaction.tasks.push(task)
      else await task()
    },
  }
}
