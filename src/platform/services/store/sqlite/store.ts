import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf, StartError } from '../../../core/errors/start-error.js'
import type { Logger } from '../../../core/log/logger.js'
import { createStore } from '../create-store.js'
import type { Driver, Spec, Table } from '../driver.js'
import type { Doc, Store } from '../store.js'
import { createTransactions } from '../transactions.js'
import { connect, type Connection } from './connection.js'
import { diskBlobs } from './disk-blobs.js'
import { announcePresence } from './presence.js'
import { applySpecs, createTable, searchableIn } from './schema.js'
import { startSweeper } from './sweeper.js'
import { sqliteTable } from './table.js'
import { sqliteTransactor } from './transactor.js'

export async function openSqlite(dataDir: string, log: Logger): Promise<Store> {
  const path = join(dataDir, 'shallot.db')
  let main: Connection
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o700 })
    main = connect(path)
  } catch (error) {
    throw new StartError(`DATA_DIR: the database in ${dataDir} can't be opened: ${messageOf(error)}`)
  }

  const transactor = sqliteTransactor(path, main, ensureIndexed)
  const transactions = createTransactions(transactor)
  const sweeper = startSweeper(log)
  /** By collection, the fields whose words are indexed. */
  const searchable = new Map<string, string[]>()
  const unapplied = new Set<Spec>()
  let presence: ReturnType<typeof announcePresence> | undefined

  function apply(specs: { spec: Spec; isWhole: boolean }[]): void {
    applySpecs(main, specs)
    for (const { spec } of specs) searchable.set(spec.name, searchableIn(main, spec.name))
  }

  /** A collection that is used before `indexed()` gets its indexes then. */
  function ensureIndexed(): void {
    for (const spec of unapplied) {
      unapplied.delete(spec)
      apply([{ spec, isWhole: false }])
    }
  }

  function table<T extends Doc>(spec: Spec): Table<T> {
    createTable(main, spec.name)
    unapplied.add(spec)

    const made = sqliteTable<T>(spec, {
      searchable: () => searchable.get(spec.name) ?? [],
      read: (work) =>
        transactions.join((own) => {
          ensureIndexed()
          return work(own ?? main)
        }),
      write: (work) =>
        transactions.join((own) => {
          ensureIndexed()
          return own ? work(own) : main.write(() => work(main))
        }),
    })
    sweeper.add(spec, made)
    return made
  }

  const driver: Driver = {
    table,
    blobs: await diskBlobs(dataDir),
    async index(specs) {
      unapplied.clear()
      apply(specs)
    },
    // An empty write, which takes the lock that every write needs and leaves the disk alone.
    ping: async () => (transactor.isBusy() ? undefined : main.write(() => undefined)),
    isAlone() {
      presence ??= announcePresence(dataDir)
      return presence.isAlone
    },
    async close() {
      sweeper.stop()
      presence?.leave()
      try {
        transactor.close()
        main.close()
      } catch (error) {
        // For a command beside a running server that is as it should be.
        if (!presence) return
        log.warn('The write-ahead log was not folded in: keep shallot.db-wal with shallot.db', { error })
      }
    },
  }
  return createStore(driver, transactions)
}
