import DataLoader from 'dataloader'
import type { Awaitable } from '../../core/async/control-flow.js'
import { AppError } from '../../core/errors/app-error.js'
import { copyOf } from './documents.js'
import type { Attempt, Transactor } from './driver.js'

const MAX_BUFFERED_INSERTS = 50
const MAX_GROUP_SIZE = 100

/** Inserts rows into one table, in the transaction that `handle` belongs to. */
export type InsertAll<Handle, Row> = (rows: Row[], handle: Handle) => Awaitable<unknown>

interface Insert<Handle> {
  insertAll: InsertAll<Handle, unknown>
  row: unknown
}

/** The work must run again without a buffer, so that it gets each error from the call that caused it. */
export class RunUnbuffered extends Error {
  constructor() {
    super('The transaction will be retried')
  }
}

export interface BufferedAttempt<Handle> extends Omit<Attempt<Handle>, 'handle'> {
  /** Returns false if the row was not buffered, and the caller must insert it. */
  buffer<Row>(insertAll: InsertAll<Handle, Row>, row: Row): boolean
  /** Begins a transaction of its own in the database, and writes the buffered inserts to it. */
  open(): Promise<Handle>
  /** Set once `open` has resolved. */
  handle?: Handle
  /** How long it has waited for the database to begin that transaction. */
  waitedMs(): number
}

/**
 * Group commit for transactions that only insert, such as a new record with its audit entry. They read nothing, so they
 * can't depend on each other. Their inserts are buffered, and those of concurrent transactions share one commit.
 */
export function createGroupCommit<Handle>(transactor: Transactor<Handle>) {
  async function write(inserts: Insert<Handle>[], handle: Handle, hasEnded = () => false): Promise<void> {
    const byTable = new Map<InsertAll<Handle, unknown>, unknown[]>()
    for (const { insertAll, row } of inserts) {
      if (!byTable.get(insertAll)?.push(row)) byTable.set(insertAll, [row])
    }
    try {
      for (const [insertAll, rows] of byTable) {
        // After a rollback, the handle would write outside any transaction.
        if (hasEnded()) return
        await insertAll(rows, handle)
      }
    } catch (error) {
      const isOutage = error instanceof AppError && error.code === 'UNAVAILABLE'
      throw isOutage && !transactor.isTransient(error) ? error : new RunUnbuffered()
    }
  }

  async function commit(inserts: Insert<Handle>[]): Promise<void> {
    const attempt = await transactor.begin()
    try {
      await write(inserts, attempt.handle)
      await attempt.commit()
    } catch (error) {
      await attempt.rollBack()
      throw error
    }
  }

  /** Resolves to whether the group was committed. If one member fails, as on a duplicate, each commits by itself. */
  async function commitGroup(members: readonly Insert<Handle>[][]): Promise<boolean[]> {
    try {
      await commit(members.flat())
      return members.map(() => true)
    } catch (error) {
      if (members.length === 1 || !(error instanceof RunUnbuffered)) throw error
      return members.map(() => false)
    }
  }

  const groups = new DataLoader(commitGroup, {
    cache: false,
    maxBatchSize: MAX_GROUP_SIZE,
    // Wait one extra event-loop tick, so that requests which arrived just afterwards join the group.
    batchScheduleFn: (dispatch) => setImmediate(setImmediate, dispatch),
  })

  return function begin(): BufferedAttempt<Handle> {
    const inserts: Insert<Handle>[] = []
    let opening: Promise<Handle> | undefined
    let own: Attempt<Handle> | undefined
    let isRolledBack = false
    let waitStart: number | undefined
    let waitEnd: number | undefined

    async function open(): Promise<Handle> {
      waitStart = performance.now()
      const begun = await transactor.begin().finally(() => (waitEnd = performance.now()))
      if (isRolledBack) {
        await begun.rollBack()
        throw new AppError('UNAVAILABLE', 'The transaction that this call belongs to has ended')
      }
      own = begun
      await write(inserts, own.handle, () => isRolledBack)
      return (attempt.handle = own.handle)
    }

    const attempt: BufferedAttempt<Handle> = {
      buffer(insertAll, row) {
        if (opening || inserts.length >= MAX_BUFFERED_INSERTS) return false
        inserts.push({ insertAll: insertAll as InsertAll<Handle, unknown>, row: copyOf(row) })
        return true
      },
      open: () => (opening ??= open()),
      waitedMs: () => (waitStart === undefined ? 0 : (waitEnd ?? performance.now()) - waitStart),
      async commit() {
        if (own) await own.commit()
        else if (inserts.length > 0 && !(await groups.load(inserts))) await commit(inserts)
      },
      async rollBack() {
        isRolledBack = true
        await own?.rollBack()
      },
    }
    return attempt
  }
}
