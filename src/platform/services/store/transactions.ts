import { AsyncLocalStorage } from 'node:async_hooks'
import { setTimeout as wait } from 'node:timers/promises'
import { unavailable } from '../../core/errors/app-error.js'
import type { Awaitable } from '../../core/kit/flow.js'
import type { Transactor } from './driver.js'

const LIMIT_MS = 5000
const RETRY_MS = 10

interface Transaction<Handle> {
  handle: Handle
  state: 'open' | 'ending' | 'committed' | 'rolled back'
  /** Its calls run one at a time, as a MongoDB session needs. */
  lastCall: Promise<unknown>
  /** The first call that failed. MongoDB has then ended the transaction, so on either database it can't commit. */
  failure?: { error: unknown }
  tasks: (() => unknown)[]
}

const outOfTime = () => unavailable(`The transaction took longer than the limit of ${LIMIT_MS / 1000} s`)
const tooLate = () => unavailable('The transaction that this call belongs to has ended')

export type Transactions<Handle> = ReturnType<typeof createTransactions<Handle>>

/** The rules that hold on both databases. A call finds its transaction by where it is made from. */
export function createTransactions<Handle>(transactor: Transactor<Handle>) {
  const storage = new AsyncLocalStorage<Transaction<Handle> | undefined>()
  let lastRetry: Promise<unknown> = Promise.resolve()

  /** What outlives a commit, such as a timer, is on its own. What outlives a rollback must not write. */
  function current(): Transaction<Handle> | undefined {
    const transaction = storage.getStore()
    return transaction?.state === 'committed' ? undefined : transaction
  }

  /** Runs one of a table's calls, with the handle of the transaction around it if there is one. */
  async function join<T>(call: (handle?: Handle) => Awaitable<T>): Promise<T> {
    const transaction = current()
    if (!transaction) return call()
    if (transaction.state !== 'open') throw tooLate()
    const result = transaction.lastCall.then(() => {
      if (transaction.failure) throw transaction.failure.error
      if (transaction.state === 'rolled back') throw tooLate()
      return call(transaction.handle)
    })
    transaction.lastCall = result.catch((error: unknown) => (transaction.failure ??= { error }))
    return result
  }

  async function attempt<T>(work: () => Promise<T>, timeLeft: () => number) {
    const { handle, commit, rollBack } = await transactor.begin()
    const transaction: Transaction<Handle> = { handle, state: 'open', lastCall: Promise.resolve(), tasks: [] }

    async function finish(): Promise<T> {
      const result = await storage.run(transaction, work)
      if (transaction.state === 'open') transaction.state = 'ending'
      await transaction.lastCall
      if (transaction.failure) throw transaction.failure.error
      return result
    }

    try {
      const result = await inTime(finish(), timeLeft())
      await commit()
      transaction.state = 'committed'
      return { result, tasks: transaction.tasks }
    } catch (error) {
      transaction.state = 'rolled back'
      await rollBack()
      // The work may have wrapped or swallowed the failure that says to try again.
      const cause = transaction.failure?.error
      throw transactor.isTransient(cause) ? cause : error
    }
  }

  async function withRetries<T>(work: () => Promise<T>) {
    // From the first try's beginning, so that waiting for SQLite's one writer is not held against it.
    let deadline: number | undefined
    const timeLeft = () => (deadline ??= performance.now() + LIMIT_MS) - performance.now()

    async function retry(error: unknown): Promise<{ result: T; tasks: (() => unknown)[] }> {
      if (!transactor.isTransient(error)) throw error
      // One at a time: rivals for one document would otherwise keep undoing each other's work.
      const turn = lastRetry.then(() =>
        timeLeft() > 0 ? attempt(work, timeLeft) : Promise.reject(outOfTime()),
      )
      lastRetry = turn.catch(() => undefined)
      return turn.catch((again: unknown) => wait(Math.random() * RETRY_MS).then(() => retry(again)))
    }
    return attempt(work, timeLeft).catch(retry)
  }

  async function transaction<T>(work: () => Promise<T>): Promise<T> {
    const outer = current()
    if (outer) return nested(outer, work)
    transactor.check?.()
    const { result, tasks } = await withRetries(work)
    await Promise.all(tasks.map((task) => task()))
    return result
  }

  /** Its writes can't be undone apart, so if it fails, the outer one can't commit them. */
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
    handle: () => current()?.handle,
    /** For the store's own background work, which a call inside a transaction may set off. */
    outside: <T>(work: () => T): T => storage.run(undefined, work),
    async afterCommit(task: () => unknown): Promise<void> {
      const around = current()
      if (around) around.tasks.push(task)
      else await task()
    },
  }
}

function inTime<T>(work: Promise<T>, ms: number): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(outOfTime()), ms)
    work.finally(() => clearTimeout(timer)).then(resolve, reject)
  })
}
