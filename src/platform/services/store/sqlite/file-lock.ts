import Database from 'libsql'

/**
 * A lock between processes. Node has no file locks, so this takes SQLite's, on an empty database. The operating system
 * releases it however the process ends, so a crash leaves no stale lock.
 */
export function openFileLock(path: string) {
  const db = new Database(path)

  function unlock(): void {
    if (db.inTransaction) db.exec('ROLLBACK')
  }

  return {
    /** Blocks for up to `waitMs` while another holds the exclusive lock. */
    lockShared: (waitMs: number) =>
      void db.exec(`PRAGMA busy_timeout = ${waitMs}; BEGIN; SELECT count(*) FROM sqlite_schema`),

    /** Gives up a shared lock first. Throws SQLITE_BUSY if another holds either kind. */
    lockExclusive(): void {
      unlock()
      db.exec('PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE')
    },

    close(): void {
      if (!db.open) return
      unlock()
      db.close()
    },
  }
}

export type FileLock = ReturnType<typeof openFileLock>
