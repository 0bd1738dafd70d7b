import { unavailable } from '../../../core/errors/app-error.js'
import { Retry, type Attempt, type Transactor } from '../transactions.js'
import type { Connection } from './connection.js'
import type { Turn, Writer } from './writer.js'

export interface SqliteAttempt extends Attempt {
  connection(): Connection
  /** For a query that runs off the event loop. Nothing can be committed on the connection meanwhile. */
  unsharedConnection(): Connection
}

const dataVersionOf = (db: Connection) => db.value('SELECT data_version AS value FROM pragma_data_version')

/** A transaction that joins a group is a savepoint in the group's transaction, so it can be rolled back by itself. */
function startAttempt(turn: Turn): SqliteAttempt {
  const { db } = turn
  /** Its statements so far, for as long as it has a savepoint. */
  let redo: (() => unknown)[] | undefined = turn.isShared() ? [] : undefined
  let failure: Error | undefined
  let ending: Promise<void> | undefined

  const recorded =
    <Args extends unknown[], Result>(call: (...args: Args) => Result) =>
    (...args: Args) => {
      const result = call(...args)
      redo?.push(() => call(...args))
      return result
    }
  const recording = { ...db, run: recorded(db.run), exec: recorded(db.exec) }

  /**
   * The earlier members must not wait for one that is slow. SQLite can't commit a part of a transaction, so this one's
   * statements are undone, and made again after that commit. Its work sees no difference.
   */
  function leaveGroup(): void {
    const statements = redo
    redo = undefined
    if (!statements) return
    try {
      const version = dataVersionOf(db)
      db.exec('ROLLBACK TO member')
      if (!turn.commitGroup() || dataVersionOf(db) !== version) throw new Error('The data has changed')
      for (const statement of statements) statement()
    } catch (error) {
      // Another process got the write lock in between, or the disk failed.
      failure = new Retry({ cause: error })
    }
  }

  try {
    if (redo) db.exec('SAVEPOINT member')
  } catch (error) {
    failure = new Retry({ cause: error })
  }
  // Work that only calls the store ends within this event-loop tick.
  const slow = redo && setImmediate(leaveGroup)

  function connection(): Connection {
    if (failure) throw failure
    return redo ? recording : db
  }

  async function rollBack(): Promise<void> {
    failure ??= unavailable('The transaction that this call belongs to has ended')
    try {
      await db.stopAsyncRead()
      db.exec(redo ? 'ROLLBACK TO member; RELEASE member' : 'ROLLBACK')
    } catch {
      // A disk failure may have ended the group's transaction. If it has not, none of this attempt may be left in it.
      if (db.isInTransaction()) db.exec('ROLLBACK')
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
      if (redo) db.exec('RELEASE member')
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
