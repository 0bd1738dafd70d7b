import { setTimeout as wait } from 'node:timers/promises'
import { MongoClient, MongoServerSelectionError } from 'mongodb'
import { AppError } from '../../../core/errors/app-error.js'
import { messageOf, StartError } from '../../../core/errors/start-error.js'
import type { Logger } from '../../../core/log/logger.js'
import type { Store } from '../store.js'
import { indexesOf, mongoCollection } from './collection.js'
import { gridFsBlobs } from './gridfs-blobs.js'
import { createRecovery } from './recovery.js'
import { withFixedOptions } from './url.js'

export async function openMongo(url: string, log: Logger): Promise<Store> {
  const client = await connect(withFixedOptions(url, log), log)
  // With no database in the URL, the driver would pick "test".
  const db = client.db(/^[^/]*\/\/[^/]*\/[^?]/.test(url) ? undefined : 'shallot')
  const recovery = createRecovery(db)
  function close(): Promise<void> {
    recovery.close()
    return client.close()
  }

  await recovery.ping().catch(async (error: unknown) => {
    await close()
    throw new StartError(`MONGODB_URL: ${messageOf((error instanceof AppError && error.cause) || error)}`)
  })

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
    ping: recovery.ping,
    onRecovery: recovery.always,
    close,
  }
}

/** Waits for a server that is not there yet. A wrong URL or password won't mend, so it stops the start. */
async function connect(url: string, log: Logger): Promise<MongoClient> {
  for (;;) {
    try {
      return await MongoClient.connect(url, { ignoreUndefined: true })
    } catch (error) {
      if (!(error instanceof MongoServerSelectionError)) {
        throw new StartError(`MONGODB_URL: ${messageOf(error).replaceAll(url, 'the URL')}`)
      }
      log.warn('Waiting for MongoDB, will retry', { reason: error.message })
      await wait(500)
    }
  }
}
