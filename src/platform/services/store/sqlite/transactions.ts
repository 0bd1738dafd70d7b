import { unavailable } from '../../../core/errors/app-error.js'
import { Retry, type Attempt, type Transactor } from '../transactions.js'
import type { Connection } from './connection.js'
import type { Savepoint } from './savepoint.js'
import type { Turn, Writer } from './writer.js'

export interface SqliteAttempt extends Attempt {
  connection(): Connection
  /** For a query that runs off the event loop, or for building an index. Nothing can be committed on the connection meanwhile. */
  unsharedConnection(): Connection
}

const dataVersionOf = (db: Connection) => db.value('SELECT data_version AS value FROM pragma_data_version')

/** A transaction in a group works after a savepoint, so it can be rolled back by itself. */
function startAttempt(turn: Turn): SqliteAttempt {
  const { db } = turn
  let savepoint: Savepoint | undefined
  let failure: Error | undefined
  let ending: Promise<void> | undefined

  try {
    savepoint = turn.savepoint()
  } catch (error) {
    failure = new Retry({ cause: error })
  }
  const start = savepoint?.position() ?? 0

  function undo(): (() => unknown)[] {
    try {
      if (savepoint) return savepoint.undoFrom(start)
      db.exec('ROLLBACK')
      return []
    } catch (error) {
      // After a disk failure, nothing of this attempt may be left in the group, and nothing of the others may be missing.
      if (db.isInTransaction()) db.exec('ROLLBACK')
      throw error
    }
  }

  /**
   * The earlier members must not wait for one that is slow. SQLite can't commit a part of a transaction, so this one's
   * statements are undone, and made again after that commit. Its work sees no difference.
   */
  function commitEarlierMembers(): void {
    const version = dataVersionOf(db)
    const statements = undo()
    savepoint = undefined
    if (!turn.commitGroup() || dataVersionOf(db) !== version) throw new Error('The data has changed')
    for (const statement of statements) statement()
  }

  /** From here on its statements are not recorded, since there may be any number of them. */
  function leaveGroup(): void {
    if (!savepoint) return
    try {
      if (turn.isShared) commitEarlierMembers()
      else savepoint.isOpen = false
      savepoint = undefined
    } catch (error) {
      // Another process got the write lock in between, or the disk failed.
      failure = new Retry({ cause: error })
    }
  }

  // Work that only calls the store ends within this event-loop tick.
  const slow = savepoint && setImmediate(leaveGroup)

  function connection(): Connection {
    if (failure) throw failure
    return savepoint?.db ?? db
  }

  async function rollBack(): Promise<void> {
    failure ??= unavailable('The transaction that this call belongs to has ended')
    try {
      await db.stopAsyncRead().finally(undo)
    } finally {
      clearImmediate(slow)
      // The error may be about an earlier member's changes, so the caller waits until those can be read.
      await turn.end()
    }
  }

  return {
    connection,
    unsharedConnection() {
      leaveGroup()
      return connection()
    },
    async commit() {
      if (failure) throw failure
      clearImmediate(slow)
      await (ending = turn.end())
    },
    rollBack: () => (ending ??= rollBack()).catch(() => undefined),
  }
}

export function sqliteTransactor(writer: Writer): Transactor<SqliteAttempt> & { close(): Promise<void> } {
  let latest: SqliteAttempt | undefined
  let isClosing = false

  return {
    async begin() {
      latest = startAttempt(await writer.takeTurn())
      if (isClosing) await latest.rollBack()
      return latest
    },
    async close() {
      isClosing = true
      await latest?.rollBack()
    },
  }
}
