import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf, StartupError } from '../../../core/errors/startup-error.js'
import type { Awaitable } from '../../../core/async/control-flow.js'
import type { Logger } from '../../../core/log/logger.js'
import { withProgress } from '../../../core/log/progress.js'
import type { Driver } from '../create-store.js'
import type { Declared, Spec, Table } from '../driver.js'
import type { Doc } from '../documents.js'
import { createTransactions } from '../transactions.js'
import { openLockPath } from './change-signal.js'
import { connect, LOCK_WAIT_MS, type Connection } from './connection.js'
import { trackDerived } from './derived.js'
import { diskBlobs } from './disk-blobs.js'
import { openFileLock, type FileLock } from './file-lock.js'
import { createReaderPool } from './reader-pool.js'
import { applySpecs, isApplied } from './schema.js'
import { startExpiry } from './expiry.js'
import { sqliteTable } from './table.js'
import { sqliteTransactor, type SqliteAttempt } from './transactions.js'
import { createWriter, type Writer } from './writer.js'

export async function openSqlite(dataDir: string, log: Logger): Promise<Driver> {
  const path = join(dataDir, 'shallot.db')
  const derived = trackDerived()
  /** It reads committed data, while the writer's connection may be in a transaction. */
  let main: Connection
  let writer: Writer
  /** Every process shares this lock while it has the database open, so the last one to close can tell that it is. */
  let openLock: FileLock
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o700 })
    openLock = openFileLock(openLockPath(dataDir))
    openLock.lockShared(2 * LOCK_WAIT_MS)
    main = connect(path)
    writer = createWriter(path, derived.noteLock)
  } catch (error) {
    throw new StartupError(`DATA_DIR: the database in ${dataDir} can't be opened: ${messageOf(error)}`)
  }

  const transactor = sqliteTransactor(writer)
  const readers = createReaderPool(path, writer)
  const transactions = createTransactions(transactor, log)
  const sweeper = startExpiry(log)
  const unapplied = new Set<Spec>()

  /** Inside a transaction, the schema change may still be rolled back, so callers must not mark it as applied. */
  async function apply(specs: Declared[], transactionDb?: Connection): Promise<void> {
    const db = transactionDb ?? main
    if (!isApplied(db, specs)) {
      if (transactionDb) applySpecs(transactionDb, specs)
      else
        await withProgress(log, 'Building indexes', (report) =>
          writer.withoutLock(() => applySpecs(main, specs, report)),
        )
    }
    for (const { spec } of specs) derived.read(db, spec.name)
  }

  function table<T extends Doc>(spec: Spec): Table<T> {
    unapplied.add(spec)

    /** A collection that is used before `indexed()` gets its table and indexes then. */
    function whenReady<R>(work: (attempt?: SqliteAttempt) => Awaitable<R>): Promise<R> {
      return transactions.join((attempt) => {
        if (!unapplied.has(spec)) return work(attempt)
        return apply([{ spec, isWhole: false }], attempt?.unsharedConnection()).then(() => {
          if (!attempt) unapplied.delete(spec)
          return work(attempt)
        })
      })
    }

    const collectionTable = sqliteTable<T>(spec, {
      derived: () => derived.of(spec.name),
      read: (work) => whenReady((attempt) => work(attempt?.connection() ?? main)),
      readAsync: (sql, signal) => {
        const read = (db: Connection) => db.asyncValue(sql.text, sql.values, signal)
        return whenReady((attempt) =>
          attempt ? read(attempt.unsharedConnection()) : readers.run(read, signal),
        )
      },
      inTransaction: transactions.inTransaction,
      write(work) {
        function checkAndWork(db: Connection) {
          derived.check(db, spec.name)
          return work(db)
        }
        return whenReady((attempt) =>
          attempt ? checkAndWork(attempt.connection()) : writer.write(checkAndWork),
        )
      },
    })
    sweeper.add(spec, collectionTable)
    return collectionTable
  }

  function excludeOthers(): boolean {
    try {
      openLock.lockExclusive()
      return true
    } catch {
      return false
    }
  }

  return {
    transactions,
    // Each slow read occupies a processor core for as long as it runs.
    slowReadSlots: { limit: 4, perCaller: 1 },
    table,
    blobs: await diskBlobs(dataDir),
    index: (specs) =>
      transactions.join(async (attempt) => {
        const pending = [...unapplied]
        await apply(specs, attempt?.unsharedConnection())
        if (!attempt) for (const spec of pending) unapplied.delete(spec)
      }),
    // An empty write checks that the write lock is available, without touching the disk.
    ping: async () => (writer.isBusy() ? undefined : writer.write(() => undefined)),
    async close() {
      sweeper.stop()
      try {
        await readers.close()
        await transactor.close()
        await writer.close()
        main.close(excludeOthers)
      } catch (error) {
        // Otherwise it is left to the process that closes last.
        if (!excludeOthers()) return
        log.warn('The write-ahead log was not checkpointed: keep shallot.db-wal with shallot.db', { error })
      } finally {
        openLock.close()
      }
    },
  }
}
