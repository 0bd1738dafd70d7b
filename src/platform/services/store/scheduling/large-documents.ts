import { currentCall } from '../../../core/async/call-context.js'
import { waitForTimeSlice } from '../../../core/async/time-slices.js'
import { createSemaphore, withSlot } from '../../limits/semaphore.js'
import type { Doc } from '../documents.js'
import type { Queries, Spec } from '../driver.js'
import { matchesAny } from '../filters.js'
import { slotFor } from './read-queues.js'

// A page may hold tens of megabytes, and reading it in one query would block the event loop. So a query returns a
// placeholder for each large document, and those are then read a few at a time.

export const LARGE_DOCUMENT_BYTES = 16 * 1024
const CHUNK_BYTES = 512 * 1024
const BATCH_BYTES = 1024 * 1024
const MAX_ATTEMPTS = 3

export type Placeholder = [id: string, bytes: number]

/** A driver's query, which returns large documents either as placeholders or whole. */
type Find<T, Query extends unknown[]> = (
  usesPlaceholders: boolean,
  ...query: Query
) => Promise<(T | Placeholder)[]>

type Newest<T extends Doc> = Queries<T>['newest']

const isPlaceholder = (row: Doc | Placeholder) => Array.isArray(row)

/** A caller's large pages are read one by one, so that they are not all in memory together. */
const turns = createSemaphore({ limit: Infinity, perCaller: 1, queue: Infinity })

function chunksOf(placeholders: Placeholder[]): string[][] {
  const chunks: string[][] = []
  let chunkBytes = Infinity
  for (const [id, bytes] of placeholders) {
    if (chunkBytes + bytes > CHUNK_BYTES) {
      chunks.push([])
      chunkBytes = 0
    }
    chunks.at(-1)?.push(id)
    chunkBytes += bytes
  }
  return chunks
}

function rowsOfOneBatch<T extends Doc>(rows: (T | Placeholder)[]): (T | Placeholder)[] {
  let bytes = 0
  const last = rows.findIndex((row) => isPlaceholder(row) && (bytes += row[1]) >= BATCH_BYTES)
  return last < 0 ? rows : rows.slice(0, last + 1)
}

/** Makes a table's `getMany` and `newest` from a driver's queries. */
export function createChunkedReads<T extends Doc>(
  { lists }: Spec,
  findByIds: Find<T, [ids: readonly string[]]>,
  inTransaction: () => boolean,
) {
  /** Resolves to the documents in the same order, without those that have been deleted meanwhile. */
  async function replacePlaceholders(rows: (T | Placeholder)[], signal?: AbortSignal): Promise<T[]> {
    const chunks = chunksOf(rows.filter(isPlaceholder))
    // A transaction holds locks, so it must not wait.
    const waits = chunks.length > 1 && !inTransaction()
    const byId = new Map<string, T>()
    async function readChunks(): Promise<void> {
      for (const ids of chunks) {
        if (waits) await waitForTimeSlice()
        signal?.throwIfAborted()
        for (const doc of (await findByIds(false, ids)) as T[]) byId.set(doc.id, doc)
      }
    }
    const call = waits && currentCall.getStore()
    const turn = call && slotFor(call, turns, () => signal)
    await (turn ? withSlot(turn, readChunks) : readChunks())
    return rows.flatMap((row) => (isPlaceholder(row) ? (byId.get(row[0]) ?? []) : row))
  }

  return {
    async getMany(ids: readonly string[]): Promise<T[]> {
      const rows = await findByIds(true, ids)
      return rows.some(isPlaceholder) ? replacePlaceholders(rows) : (rows as T[])
    },

    newestBy:
      (find: Find<T, Parameters<Newest<T>>>, signal?: AbortSignal): Newest<T> =>
      async (branches, limit, options) => {
        const isMatch = (doc: T) => matchesAny(doc, branches, lists)
        // If a large document was deleted or stopped matching while the others were read, the page is short, so read it
        // again.
        for (let attempt = 1; ; attempt++) {
          const found = await find(true, branches, limit, options)
          if (!found.some(isPlaceholder)) return found as T[]
          const rows = options?.isBoundedInBytes ? rowsOfOneBatch(found) : found
          const docs = await replacePlaceholders(rows, signal)
          if (docs.length === rows.length && docs.every(isMatch)) return docs
          if (attempt === MAX_ATTEMPTS)
            return (await find(false, branches, options?.isBoundedInBytes ? rows.length : limit)) as T[]
        }
      },
  }
}
