import type { Config } from '../../core/config/settings.js'
import type { Logger } from '../../core/log/logger.js'
import { layeredBlobs } from './blobs.js'
import { createStore, type Driver } from './create-store.js'
import type { Store } from './store.js'

/**
 * Opens the database and the blob storage that the settings select. Drivers that are not used are never imported.
 * `allowsStandalone` admits a MongoDB that has no transactions, for a command that needs none.
 */
export async function openStore(
  config: Config,
  log: Logger,
  { allowsStandalone = false } = {},
): Promise<Store> {
  if (!config.S3_BUCKET) return createStore(await openDriver(config, log, allowsStandalone))

  const [{ openBucket }, { s3Blobs }] = await Promise.all([
    import('./s3/bucket.js'),
    import('./s3/s3-blobs.js'),
  ])
  const bucket = await openBucket(config, config.S3_BUCKET, log)
  const driver = await openDriver(config, log, allowsStandalone)
  return createStore({
    ...driver,
    blobs: layeredBlobs(s3Blobs(bucket), driver.blobs),
    close: () => driver.close().finally(() => bucket.client.destroy()),
  })
}

async function openDriver(
  { MONGODB_URL, DATA_DIR }: Config,
  log: Logger,
  allowsStandalone: boolean,
): Promise<Driver> {
  if (MONGODB_URL) return (await import('./mongo/driver.js')).openMongo(MONGODB_URL, log, allowsStandalone)
  return (await import('./sqlite/driver.js')).openSqlite(DATA_DIR, log)
}

/** Keeps a second server off an embedded database. Resolves to the function that lets one in again. */
export async function lockDataDir(config: Config, log: Logger): Promise<() => void> {
  if (config.MONGODB_URL) return () => {}
  const { takeServerLock } = await import('./sqlite/server-lock.js')
  return (await takeServerLock(config, log)).close
}
