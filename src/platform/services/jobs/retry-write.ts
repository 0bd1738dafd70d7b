import { setTimeout as wait } from 'node:timers/promises'
import { AppError } from '../../core/errors/app-error.js'

const PAUSE_MS = 500
const MAX_MS = 300_000

/**
 * Repeats a write while the database is unavailable, for up to five minutes. It is for a write whose failure no caller
 * would see, and which is safe to repeat. A read will do too.
 */
export async function retryWrite<T>(write: () => Promise<T>, isStopping: () => boolean): Promise<T> {
  const endsAt = performance.now() + MAX_MS
  for (;;) {
    try {
      return await write()
    } catch (error) {
      const isUnavailable = error instanceof AppError && error.code === 'UNAVAILABLE'
      if (!isUnavailable || isStopping() || performance.now() > endsAt) throw error
      await wait(PAUSE_MS)
    }
  }
}
