import Database from 'libsql'
import { LRUCache } from 'lru-cache'
import { unavailable } from '../../errors/app-error.js'
import { taken, type Scalar } from '../query.js'

interface Write {
  work: () => unknown
  resolve: (result: unknown) => void
  reject: (error: unknown) => void
}

export type Connection = ReturnType<typeof connect>

export function connect(path: string) {
  const db = new Database(path)
  db.exec('PRAGMA busy_timeout = 3000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL')
  const statements = new LRUCache<string, Database.Statement>({ max: 500 })
  let queue: Write[] = []

  function using<T>(
    sql: string,
    values: Scalar[],
    use: (statement: Database.Statement, values: unknown[]) => T,
  ): T {
    if (!db.open) throw unavailable('The database is closed')
    try {
      let statement = statements.get(sql)
      if (!statement) statements.set(sql, (statement = db.prepare(sql)))
      return use(
        statement,
        values.map((value) => (typeof value === 'boolean' ? Number(value) : value)),
      )
    } catch (error) {
      // libsql may leave a failed statement active, where it would block the next commit.
      statements.delete(sql)
      throw translate(error)
    }
  }

  const run = (sql: string, ...values: Scalar[]) =>
    using(sql, values, (statement, all) => statement.run(all).changes)

  /** One transaction, so one sync to disk, for all the writes that are waiting. */
  function commit(): void {
    const writes = queue
    queue = []
    if (writes.length === 0) return
    try {
      run('BEGIN IMMEDIATE')
      const answers = writes.map(attempt)
      run('COMMIT')
      for (const answer of answers) answer()
    } catch (error) {
      for (const { reject } of writes) reject(error)
      if (db.open && db.inTransaction) db.exec('ROLLBACK')
    }
  }

  /** One turn later than it could be, so that requests which arrived just behind share the sync. */
  const commitSoon = () => setImmediate(setImmediate, commit)

  /** A refused write undoes its own statement only. A failing disk ends the whole transaction. */
  function attempt({ work, resolve, reject }: Write): () => void {
    try {
      const result = work()
      return () => resolve(result)
    } catch (error) {
      if (!db.inTransaction) throw error
      return () => reject(error)
    }
  }

  return {
    run,
    exec: (sql: string) => void db.exec(sql),
    /** The column named `value` of the first row. */
    value: (sql: string, ...values: Scalar[]) =>
      using(
        sql,
        values,
        (statement, all) => (statement.get(all) as { value: string | null } | undefined)?.value,
      ),
    rows: (sql: string, ...values: Scalar[]) => using(sql, values, (statement, all) => statement.all(all)),

    /** Runs `work`, which may change data with one statement, and resolves once that is on disk. */
    write: <T>(work: () => T) =>
      new Promise<T>((resolve, reject) => {
        if (queue.push({ work, resolve: resolve as Write['resolve'], reject }) === 1) commitSoon()
      }),

    close(): void {
      commit()
      statements.clear()
      db.close()
    },
  }
}

function translate(error: unknown): unknown {
  const { code = '', message } = error as { code?: string; message: string }
  if (/^SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY)/.test(code)) return taken(/unique\.(\w+)/.exec(message)?.[1])
  if (/^SQLITE_(FULL|IOERR|BUSY|LOCKED|READONLY|CANTOPEN|NOMEM)/.test(code)) {
    return unavailable('The database is unavailable', error)
  }
  return error
}
