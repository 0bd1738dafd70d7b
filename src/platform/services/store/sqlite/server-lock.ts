import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as wait } from 'node:timers/promises'
import type { Config } from '../../../core/config/settings.js'
import { messageOf, StartupError } from '../../../core/errors/startup-error.js'
import type { Logger } from '../../../core/log/logger.js'
import { isBusy } from './errors.js'
import { openFileLock, type FileLock } from './file-lock.js'

const RETRY_MS = 50
const MARGIN_MS = 1000

async function tryLock(dataDir: string): Promise<FileLock | undefined> {
  let lock: FileLock | undefined
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o700 })
    lock = openFileLock(join(dataDir, 'serving.lock'))
    lock.lockExclusive()
    return lock
  } catch (error) {
    lock?.close()
    if (isBusy(error)) return undefined
    throw new StartupError(`DATA_DIR: the database in ${dataDir} can't be opened: ${messageOf(error)}`)
  }
}

/** Keeps a second server off this folder. In a restart, the first may still be stopping, so it gets time for that. */
export async function takeServerLock(
  { DATA_DIR, SHUTDOWN_GRACE_SECONDS }: Config,
  log: Logger,
): Promise<FileLock> {
  const deadline = performance.now() + SHUTDOWN_GRACE_SECONDS * 1000 + MARGIN_MS
  let lock = await tryLock(DATA_DIR)
  if (!lock) log.info('Waiting for another server to stop using DATA_DIR')
  while (!lock && performance.now() < deadline) {
    await wait(RETRY_MS)
    lock = await tryLock(DATA_DIR)
  }
  if (lock) return lock
  throw new StartupError(
    `DATA_DIR: another server is using ${DATA_DIR}. Stop it, or give this one a DATA_DIR of its own. ` +
      'To run several instances, set MONGODB_URL and REDIS_URL',
  )
}
