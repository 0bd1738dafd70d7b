import { statSync } from 'node:fs'
import Database from 'libsql'

/** Four times SQLite's default, so pages that every commit changes are checkpointed less often. */
const LOG_BYTES = 16 * 1024 * 1024
/** Reading the log's size after every commit slows a single client's writes by about a seventh. */
const CHECK_MS = 50

/**
 * Replaces SQLite's automatic checkpoints. Before version 3.51.3, a checkpoint can corrupt the file if another process
 * commits at the same moment (https://sqlite.org/wal.html#walresetbug), and libsql bundles 3.45. So `db` holds the
 * write lock while a second connection checkpoints. The modes FULL, RESTART and TRUNCATE are no substitute: if they
 * can't get that lock, they go on without it.
 */
export function createCheckpoints(db: Database.Database, path: string) {
  // The first commit after a complete checkpoint starts the log again, and cuts its file back to the limit.
  db.exec(`PRAGMA wal_autocheckpoint = 0; PRAGMA journal_size_limit = ${LOG_BYTES}`)
  let second: { db: Database.Database; checkpoint: Database.Statement } | undefined
  let checkpointedSize = 0
  let nextCheckAt = 0

  const logSize = () => statSync(`${path}-wal`, { throwIfNoEntry: false })?.size ?? 0

  function openSecond() {
    const db = new Database(path)
    try {
      db.exec('PRAGMA synchronous = FULL')
      return { db, checkpoint: db.prepare('PRAGMA wal_checkpoint(PASSIVE)') }
    } catch (error) {
      db.close()
      throw error
    }
  }

  /** Returns whether the whole log is now in the database file. A read that began before the last commit prevents that. */
  function run(): boolean {
    db.exec('BEGIN IMMEDIATE')
    try {
      second ??= openSecond()
      const result = second.checkpoint.get() as { busy: number; log: number; checkpointed: number }
      const isComplete = !result.busy && result.log === result.checkpointed
      if (isComplete) checkpointedSize = logSize()
      return isComplete
    } finally {
      db.exec('ROLLBACK')
    }
  }

  /** The size of the log's file, or 0 if it has not changed since a complete checkpoint. */
  function pendingBytes(): number {
    const size = logSize()
    return size === checkpointedSize ? 0 : size
  }

  function close(): void {
    second?.db.close()
    second = undefined
  }

  function runIfLarge(): void {
    try {
      if (pendingBytes() > LOG_BYTES) run()
    } catch {
      // Another process has the write lock, or the disk is full. The commits stand, and a later one tries again.
      close()
    }
  }

  return {
    run,
    runIfLarge,
    pendingBytes,
    close,
    /** Call it after each commit. */
    runIfDue(): void {
      if (performance.now() < nextCheckAt) return
      nextCheckAt = performance.now() + CHECK_MS
      runIfLarge()
    },
  }
}
