import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf, StartError } from '../../../core/errors/start-error.js'
import type { Logger } from '../../../core/log/logger.js'
import type { Store } from '../store.js'
import { sqliteCollection } from './collection.js'
import { connect, type Connection } from './connection.js'
import { diskBlobs } from './disk-blobs.js'
import { announcePresence } from './presence.js'
import { createTable, field } from './schema.js'

const SWEEP_MS = 60_000
const SWEEP_BATCH = 1000

export async function openSqlite(dataDir: string, log: Logger): Promise<Store> {
  let db: Connection
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o700 })
    db = connect(join(dataDir, 'shallot.db'))
  } catch (error) {
    throw new StartError(`DATA_DIR: the database in ${dataDir} can't be opened: ${messageOf(error)}`)
  }

  let presence: ReturnType<typeof announcePresence> | undefined
  const expiring = new Map<string, string>()
  async function sweep() {
    for (const [table, key] of expiring) {
      const sql = `DELETE FROM "${table}" WHERE id IN (SELECT id FROM "${table}" WHERE ${field(key)} < ? LIMIT ${SWEEP_BATCH})`
      while ((await db.write(() => db.run(sql, new Date().toISOString()))) === SWEEP_BATCH);
    }
  }
  const sweeper = setInterval(() => {
    sweep().catch((error: unknown) => log.warn('Expired records were not removed', { error }))
  }, SWEEP_MS).unref()

  return {
    blobs: await diskBlobs(dataDir),
    collection(spec) {
      createTable(db, spec)
      if (spec.expires) expiring.set(spec.name, spec.expires)
      return sqliteCollection(db, spec)
    },
    indexed: () => Promise.resolve(),
    // An empty write, which takes the lock that every write needs and leaves the disk alone.
    ping: () => db.write(() => undefined),
    isAlone() {
      presence ??= announcePresence(dataDir)
      return presence.isAlone
    },
    async close() {
      clearInterval(sweeper)
      presence?.leave()
      try {
        db.close()
      } catch (error) {
        // For a command beside a running server that is as it should be.
        if (presence)
          log.warn('The write-ahead log was not folded in: keep shallot.db-wal with shallot.db', { error })
      }
    },
  }
}
