import { setTimeout as wait } from 'node:timers/promises'
import { AppError, busy, unavailable } from '../../core/errors/app-error.js'
import { AsyncContext } from '../../core/async/async-context.js'
import { rejectAfter, type Awaitable } from '../../core/async/control-flow.js'
import type { Logger } from '../../core/log/logger.js'

const LIMIT_MS = 5000
const RETRY_MS = 10

/** One attempt at a transaction. Each driver adds what its tables need in order to join it. */
export interface Attempt {
  commit(): Promise<void>
  /** Never rejects. */
  rollBack(): Promise<void>
}

export interface Transactor<A extends Attempt> {
  /** Waits for the transaction's turn. A retry passes the attempt before it. */
  begin(previous?: A): Promise<A>
  /** Whether the transaction may succeed if it is retried after this error of the database's. */
  isTransient?(error: unknown): boolean
}

/** Ends an attempt, so that the transaction's work runs again. */
export class Retry extends AppError {
  /** Runs outside the transaction, before the next attempt. */
  readonly prepare?: () => Promise<unknown>

  constructor({ cause, prepare }: Pick<Retry, 'cause' | 'prepare'> = {}) {
    super('UNAVAILABLE', 'The database is busy', { cause })
    this.prepare = prepare
  }
}

interface Transaction<A> {
  attempt: A
  /** The same for all its attempts. */
  firstAttempt: A
  state: 'open' | 'ending' | 'committed' | 'rolled back'
  /** The calls of a transaction run one at a time, as a MongoDB session requires. */
  lastCall: Promise<unknown>
  /** The first call that failed. MongoDB aborts a transaction after a failure, so the same rule applies on SQLite. */
  failure?: { error: unknown }
  tasks: (() => unknown)[]
}

const timeLimitError = () => busy(`The transaction took longer than the limit of ${LIMIT_MS / 1000} s`)
const endedError = () => unavailable('The transaction that this call belongs to has ended')

export type Transactions<A extends Attempt = Attempt> = ReturnType<typeof createTransactions<A>>

/** The transaction rules that both databases share. A call finds its transaction through the async context. */
export function createTransactions<A extends Attempt>(transactor: Transactor<A>, log: Logger) {
  const storage = new AsyncContext<Transaction<A>>()

  /**
   * Code that outlives a commit, such as a timer, runs outside any transaction. Code that outlives a rollback stays in
   * its transaction, so that its writes fail.
   */
  function current(): Transaction<A> | undefined {
    const transaction = storage.getStore()
    return transaction?.state === 'committed' ? undefined : transaction
  }

  /** Runs a table's call, with the current transaction's attempt if there is one. */
  async function join<T>(call: (attempt?: A) => Awaitable<T>): Promise<T> {
    const transaction = current()
    if (!transaction) return call()
    if (transaction.state !== 'open') throw endedError()
    const result = transaction.lastCall.then(() => {
      if (transaction.failure) throw transaction.failure.error
      if (transaction.state === 'rolled back') throw endedError()
      return call(transaction.attempt)
    })
    transaction.lastCall = result.catch((error: unknown) => (transaction.failure ??= { error }))
    return result
  }

  async function runWork<T>(transaction: Transaction<A>, work: () => Promise<T>): Promise<T> {
    const result = await storage.run(transaction, work)
    if (transaction.state === 'open') transaction.state = 'ending'
    await transaction.lastCall
    if (transaction.failure) throw transaction.failure.error
    return result
  }

  /** `work` may have wrapped or swallowed the error that calls for a retry, so the recorded failure comes first. */
  function retryFor({ failure }: Transaction<A>, thrown: unknown): Retry | undefined {
    for (const error of [failure?.error, thrown]) {
      if (error instanceof Retry) return error
      if (transactor.isTransient?.(error)) return new Retry({ cause: error })
    }
    return undefined
  }

  /** The transaction is already committed, so a task that fails must not fail the caller or stop the other tasks. */
  async function runTask(task: () => unknown): Promise<void> {
    try {
      await task()
    } catch (error) {
      log.error('A task after a commit failed', { error })
    }
  }

  /** The time limit covers all attempts, but not the wait for other transactions. */
  async function withRetries<T>(work: () => Promise<T>): Promise<T> {
    const firstAttempt = await transactor.begin()
    for (let attempt = firstAttempt, msLeft = LIMIT_MS; ; attempt = await transactor.begin(attempt)) {
      const lastCall = Promise.resolve()
      const transaction: Transaction<A> = { attempt, firstAttempt, state: 'open', lastCall, tasks: [] }
      const startedAt = performance.now()
      try {
        const result = await rejectAfter(runWork(transaction, work), msLeft, timeLimitError)
        await attempt.commit()
        transaction.state = 'committed'
        await Promise.all(transaction.tasks.map(runTask))
        return result
      } catch (error) {
        transaction.state = 'rolled back'
        await attempt.rollBack()
        const retry = retryFor(transaction, error)
        if (!retry) throw error
        await wait(Math.random() * RETRY_MS)
        msLeft -= performance.now() - startedAt
        if (msLeft <= 0) throw timeLimitError()
        await retry.prepare?.()
      }
    }
  }

  /** A nested transaction cannot be rolled back separately, so its failure also fails the outer transaction. */
  async function nested<T>(outer: Transaction<A>, work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      outer.failure ??= { error }
      throw error
    }
  }

  return {
    join,
    current: current as () => Pick<Transaction<A>, 'attempt' | 'firstAttempt'> | undefined,
    inTransaction: () => current() !== undefined,

    transaction<T>(work: () => Promise<T>): Promise<T> {
      const outer = current()
      return outer ? nested(outer, work) : withRetries(work)
    },

    outside: <T>(work: () => T): T => storage.exit(work),

    async afterCommit(task: () => unknown): Promise<void> {
      const transaction = current()
      if (transaction) transaction.tasks.push(task)
      else await task()
    },
  }
}
