import { unavailable } from '../../../core/errors/app-error.js'
import { createSemaphore, withSlot } from '../../limits/semaphore.js'
import { connect, type Connection } from './connection.js'
import type { Writer } from './writer.js'

const MAX_READERS = 6
const MAX_LOG_BYTES = 64 * 1024 * 1024

/** Connections for the reads that run off the event loop. They are opened when first needed. */
export function createReaderPool(path: string, writer: Writer) {
  // Requests have passed a bounded queue before they wait here.
  const semaphore = createSemaphore({ limit: MAX_READERS, queue: Infinity, maxWaitMs: Infinity })
  const idle: Connection[] = []
  const busy = new Map<Connection, Promise<unknown>>()
  let isClosed = false

  /** SQLite can restart its write-ahead log only while nobody reads, so overlapping reads would let it grow for ever. */
  async function shrinkLogIfLarge(): Promise<void> {
    if (writer.pendingLogBytes() <= MAX_LOG_BYTES) return
    await Promise.allSettled(busy.values())
    // If it fails, reads must still go on.
    await writer.checkpoint().catch(() => undefined)
  }

  async function useConnection<T>(work: (db: Connection) => Promise<T>): Promise<T> {
    await shrinkLogIfLarge()
    if (isClosed) throw unavailable('The database is closed')
    const db = idle.pop() ?? connect(path, { readsAsync: true })
    const result = work(db)
    busy.set(db, result)
    try {
      return await result
    } finally {
      busy.delete(db)
      if (db.needsReplacing()) db.release()
      else idle.push(db)
    }
  }

  return {
    run: <T>(work: (db: Connection) => Promise<T>, signal?: AbortSignal) =>
      withSlot(
        semaphore('', () => signal),
        () => useConnection(work),
      ),

    async close(): Promise<void> {
      isClosed = true
      const all = [...idle, ...busy.keys()]
      await Promise.all(all.map((db) => db.stopAsyncRead()))
      for (const db of all) db.release()
    },
  }
}
