import { setTimeout as wait } from 'node:timers/promises'
import { MongoClient, MongoServerSelectionError } from 'mongodb'
import { messageOf, StartError } from '../../errors/start-error.js'
import type { Logger } from '../../log/logger.js'
import type { Store } from '../store.js'
import { ask, TIMEOUT_MS } from './ask.js'
import { indexesOf, mongoCollection } from './collection.js'
import { gridFsBlobs } from './gridfs-blobs.js'
import { createRecovery } from './recovery.js'

export async function openMongo(url: string, log: Logger): Promise<Store> {
  const client = await connect(url, log)
  // With no database in the URL, the driver would pick "test".
  const db = client.db(/^[^/]*\/\/[^/]*\/[^?]/.test(url) ? undefined : 'shallot')
  const recovery = createRecovery(db)
  const unbuilt: (() => Promise<unknown>)[] = []

  return {
    mongo: db,
    blobs: gridFsBlobs(db, recovery),
    collection(spec) {
      const indexes = indexesOf(spec)
      if (indexes.length > 0) unbuilt.push(() => db.collection(spec.name).createIndexes(indexes))
      return mongoCollection(db, spec, recovery)
    },
    indexed: async () => void (await Promise.all(unbuilt.splice(0).map((build) => build()))),
    ping: async () => void (await ask(db.command({ ping: 1 }, { timeoutMS: TIMEOUT_MS }))),
    onRecovery: recovery.always,
    close: () => {
      recovery.close()
      return client.close()
    },
  }
}

/** Waits for a server that is not there yet. A wrong URL or password won't mend, so it stops the start. */
async function connect(url: string, log: Logger): Promise<MongoClient> {
  for (;;) {
    try {
      return await MongoClient.connect(url, {
        writeConcern: { w: 'majority', journal: true },
        serverSelectionTimeoutMS: 2000,
        heartbeatFrequencyMS: 2000,
        ignoreUndefined: true,
      })
    } catch (error) {
      if (!(error instanceof MongoServerSelectionError)) {
        throw new StartError(`MONGODB_URL: ${messageOf(error).replaceAll(url, 'the URL')}`)
      }
      log.warn('Waiting for MongoDB, will retry', { reason: error.message })
      await wait(500)
    }
  }
}
