import type { Config } from '../core/config/settings.js'
import type { Logger } from '../core/log/logger.js'
import type { Store } from './store/store.js'

/** Loads only the driver that is used. */
export async function openStore({ MONGODB_URL, DATA_DIR }: Config, log: Logger): Promise<Store> {
  if (MONGODB_URL) return (await import('./store/mongo/store.js')).openMongo(MONGODB_URL, log)
  return (await import('./store/sqlite/store.js')).openSqlite(DATA_DIR, log)
}
