import Database from 'libsql'
import { LRUCache } from 'lru-cache'
import { unavailable } from '../../../core/errors/app-error.js'
import type { Scalar } from '../filters.js'
import { createAsyncReader } from './async-reader.js'
import { createCheckpoints } from './checkpoints.js'
import { translate } from './errors.js'

/** How long a write waits while another process holds the database's one write lock. */
export const LOCK_WAIT_MS = 3000
/**
 * SQLite blocks the event loop while it waits for a lock. This short wait covers the moments when even a reader needs
 * one.
 */
const BLOCKING_WAIT_MS = 2
const MAX_DISCARDED_STATEMENTS = 100

export type Connection = ReturnType<typeof connect>

const toParameter = (value: Scalar) => (typeof value === 'boolean' ? Number(value) : value)

/** Pass `readsAsync` if `asyncValue` will be used, and replace that connection when `needsReplacing` says so. */
export function connect(path: string, { readsAsync = false } = {}) {
  const db = new Database(path)

  // libsql finalizes a statement when it is garbage collected, on the event loop. That waits for any query that is
  // running on the same connection. So a connection that reads asynchronously keeps its statements until it is closed.
  const discarded: object[] = []
  const onDiscard = (statement: object) => void (readsAsync && discarded.push(statement))

  const asyncReader = createAsyncReader(db, onDiscard)
  const statements = new LRUCache<string, Database.Statement>({
    max: 500,
    maxSize: 1024 * 1024,
    sizeCalculation: (_, sql) => sql.length,
    dispose: onDiscard,
  })

  /**
   * Runs `work` with a long blocking wait for locks. Use it only at startup and shutdown, when no request can be
   * delayed.
   */
  function blocking(work: () => unknown): void {
    db.exec(`PRAGMA busy_timeout = ${LOCK_WAIT_MS}`)
    try {
      work()
    } finally {
      db.exec(`PRAGMA busy_timeout = ${BLOCKING_WAIT_MS}`)
    }
  }

  function using<T>(
    sql: string,
    values: Scalar[],
    use: (statement: Database.Statement, values: unknown[]) => T,
  ): T {
    if (!db.open) throw unavailable('The database is closed')
    try {
      let statement = statements.get(sql)
      if (!statement) {
        statement = db.prepare(sql)
        statements.set(sql, statement)
      }
      return use(statement, values.map(toParameter))
    } catch (error) {
      // libsql may leave a failed statement active, where it would block the next commit.
      statements.delete(sql)
      throw translate(error)
    }
  }

  // WAL lets reads continue during a write. With synchronous=FULL, a commit is on disk before it is acknowledged.
  blocking(() => db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL'))
  const checkpoints = createCheckpoints(db, path)

  return {
    /** Runs `work` in a transaction of its own. It blocks while it waits for the write lock: see `blocking`. */
    writeBlocking: (work: () => unknown) =>
      blocking(() => {
        db.exec('BEGIN IMMEDIATE')
        try {
          work()
          db.exec('COMMIT')
          checkpoints.runIfDue()
        } finally {
          if (db.inTransaction) db.exec('ROLLBACK')
        }
      }),
    /** Call it after any other commit. */
    checkpointIfDue: checkpoints.runIfDue,
    checkpoint: checkpoints.runIfLarge,
    pendingLogBytes: checkpoints.pendingBytes,
    exec: (sql: string) => void db.exec(sql),
    isInTransaction: () => db.open && db.inTransaction,
    run: (sql: string, ...values: Scalar[]) =>
      using(sql, values, (statement, all) => statement.run(all).changes),
    /** The column named `value` of the first row. */
    value: (sql: string, ...values: Scalar[]) =>
      using(
        sql,
        values,
        (statement, all) => (statement.get(all) as { value: string | null } | undefined)?.value,
      ),
    /** Like `value`, but runs off the event loop. The connection must not be used until the promise has settled. */
    async asyncValue(sql: string, values: Scalar[], signal?: AbortSignal): Promise<unknown> {
      if (!db.open) throw unavailable('The database is closed')
      return asyncReader.value(sql, values.map(toParameter), signal)
    },
    /** Differs after any connection has changed the schema. */
    schemaVersion: () =>
      using(
        'PRAGMA schema_version',
        [],
        (statement) => (statement.get() as { schema_version: number }).schema_version,
      ),
    stopAsyncRead: asyncReader.stop,
    needsReplacing: () => discarded.length >= MAX_DISCARDED_STATEMENTS,
    /** The steps by which SQLite would run a query. */
    plan: (sql: string, ...values: Scalar[]) =>
      using(`EXPLAIN QUERY PLAN ${sql}`, values, (statement, all) => {
        const steps = statement.all(all) as { detail: string }[]
        // Only `get` resets it. Left active, it would pin this connection to the data as it is now.
        statement.get(all)
        return steps.map(({ detail }) => detail)
      }),

    /** Closes a secondary connection. Only the main connection runs a last checkpoint, in `close`. */
    release(): void {
      if (db.open && db.inTransaction) db.exec('ROLLBACK')
      statements.clear()
      asyncReader.clear()
      discarded.length = 0
      checkpoints.close()
      if (db.open) db.close()
    },

    /** `excludeOthers` returns true if no other process has the database open, and then keeps them from opening it. */
    close(excludeOthers = () => false): void {
      if (!db.open) return
      try {
        blocking(() => {
          // libsql keeps the file open after close(), so SQLite never runs its own final checkpoint.
          if (!checkpoints.run()) throw new Error('Another process is using the database')
          // A log that is left over would be replayed into a copy that someone puts in the database's place.
          if (excludeOthers()) db.exec('PRAGMA wal_checkpoint(TRUNCATE)')
        })
      } finally {
        statements.clear()
        checkpoints.close()
        db.close()
      }
    },
  }
}
