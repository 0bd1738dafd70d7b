import type { Config } from '../config/settings.js'
import type { Logger } from '../log/logger.js'
import type { Store } from './store.js'

/** Loads only the driver that is used. */
export async function openStore({ MONGODB_URL, DATA_DIR }: Config, log: Logger): Promise<Store> {
  if (MONGODB_URL) return (await import('./mongo/store.js')).openMongo(MONGODB_URL, log)
  return (await import('./sqlite/store.js')).openSqlite(DATA_DIR, log)
}
