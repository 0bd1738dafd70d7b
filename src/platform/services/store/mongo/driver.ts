import { setTimeout as wait } from 'node:timers/promises'
import { MongoClient } from 'mongodb'
import { AppError } from '../../../core/errors/app-error.js'
import { messageOf, StartupError } from '../../../core/errors/startup-error.js'
import type { Logger } from '../../../core/log/logger.js'
import type { Driver } from '../create-store.js'
import type { Spec, Table } from '../driver.js'
import { copyOf, type Doc } from '../documents.js'
import { takeUnusedId } from '../id.js'
import { createTransactions } from '../transactions.js'
import { isAuthError, isDnsFailure, isOutage, TIMEOUT_MS } from './errors.js'
import { gridFsBlobs } from './gridfs-blobs.js'
import { openIndexes } from './indexes.js'
import { batchedInserts, isSmall } from './batched-inserts.js'
import { createInstanceWatch } from './instances.js'
import { createRecovery } from './write-recovery.js'
import { indexKeysOf, type Row } from './rows.js'
import { mongoTable } from './table.js'
import { hasTransactions, mongoTransactor } from './transactions.js'
import { withFixedOptions } from './url.js'

const STANDALONE =
  'MONGODB_URL: this MongoDB is a standalone server, and transactions need a replica set. One node is enough, and ' +
  'its data stays as it is.\n' +
  '  1. Restart mongod with --replSet rs0\n' +
  '  2. Run once: mongosh --eval "rs.initiate()"'

export async function openMongo(url: string, log: Logger, allowsStandalone: boolean): Promise<Driver> {
  const client = await connect(withFixedOptions(url, log), log)
  // With no database in the URL, the driver would pick "test".
  const db = client.db(/^[^/]*\/\/[^/]*\/[^?]/.test(url) ? undefined : 'shallot')
  const recovery = createRecovery(db)
  function close(): Promise<void> {
    recovery.close()
    return client.close()
  }

  try {
    await whenAvailable(recovery.ping, log)
    if (!allowsStandalone && !(await hasTransactions(db))) throw new StartupError(STANDALONE)
  } catch (error) {
    await close()
    throw error
  }

  const insertOne = batchedInserts(db, recovery)
  // Only a small row is deferred.
  const insertDeferred = (name: string, row: Row) => insertOne(name, row, true)
  const transactions = createTransactions(mongoTransactor(db, recovery, insertDeferred), log)
  const indexes = await openIndexes(db, log)

  function table<T extends Doc>(spec: Spec): Table<T> {
    const { name } = spec
    const options = { maxTimeMS: TIMEOUT_MS }
    const canBeDuplicate = (row: Row) => !takeUnusedId(row._id) || indexes.mayHaveUniqueIndex(name)

    return mongoTable(db, spec, {
      inTransaction: transactions.inTransaction,
      derived: () => indexes.derivedFieldsOf(name),
      indexName: (fields) => indexes.indexNameOf(name, indexKeysOf(fields)),
      read: (call) => transactions.join((attempt) => attempt?.run(name, call) ?? recovery.read(call())),
      write: (ids, call) =>
        transactions.join((attempt) => {
          for (const id of ids) takeUnusedId(id)
          attempt?.claim(name, ids)
          return attempt?.run(name, call) ?? recovery.write(call())
        }),
      insert: (row) =>
        transactions.join((attempt) => {
          const canBeRefused = canBeDuplicate(row)
          if (!attempt) return insertOne(name, row)
          if (!canBeRefused && isSmall(row) && attempt.defer(name, copyOf(row))) return undefined
          return attempt.run(name, (session) =>
            db.collection<Row>(name).insertOne(row, { ...options, session }),
          )
        }),
    })
  }

  return {
    transactions,
    mongo: db,
    mongoSession: () => transactions.current()?.attempt.session(),
    blobs: gridFsBlobs(db, recovery),
    slowReadSlots: { limit: 16, perCaller: 2 },
    table,
    index: indexes.index,
    ping: recovery.ping,
    onRecovery: (handler) => recovery.afterEveryRecovery(() => transactions.outside(handler)),
    joinInstances: (watcher) => whenAvailable(createInstanceWatch(db, recovery, log, watcher), log),
    close,
  }
}

/** A replica set accepts connections before it has elected a primary. */
async function whenAvailable<T>(attempt: () => Promise<T>, log: Logger): Promise<T> {
  for (;;) {
    try {
      return await attempt()
    } catch (error) {
      if (!(error instanceof AppError) || isAuthError(error.cause))
        throw new StartupError(
          `MONGODB_URL: ${messageOf((error instanceof AppError && error.cause) || error)}`,
        )
      log.warn('Waiting for MongoDB, will retry', { reason: messageOf(error.cause ?? error) })
      await wait(500)
    }
  }
}

/** Waits for a server or a DNS record that is not there yet. A malformed URL or a wrong password will not fix itself, so it fails startup. */
async function connect(url: string, log: Logger): Promise<MongoClient> {
  for (;;) {
    try {
      return await MongoClient.connect(url, { ignoreUndefined: true })
    } catch (error) {
      if (!isOutage(error) && !isDnsFailure(error)) {
        throw new StartupError(`MONGODB_URL: ${messageOf(error).replaceAll(url, 'the URL')}`)
      }
      log.warn('Waiting for MongoDB, will retry', { reason: messageOf(error) })
      await wait(500)
    }
  }
}
