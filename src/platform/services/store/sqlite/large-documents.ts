import { waitForTimeSlice } from '../../../core/async/time-slices.js'
import type { Doc } from '../documents.js'

// A page may hold tens of megabytes, and reading it in one query would block the event loop. So a query returns a
// placeholder for each large document, and those are then read a few at a time.

const LARGE_DOCUMENT_BYTES = 16 * 1024
const CHUNK_BYTES = 512 * 1024

export type Placeholder = [id: string, bytes: number]

/** SQLite knows a document's size without reading it. */
export const DOC_OR_PLACEHOLDER = `iif(octet_length(main.doc) > ${LARGE_DOCUMENT_BYTES}, json_array(main.id, octet_length(main.doc)), main.doc)`

export const isPlaceholder = (row: Doc | Placeholder) => Array.isArray(row)

/** Resolves to the documents in the same order, without those that have been deleted meanwhile. */
export async function replacePlaceholders<T extends Doc>(
  rows: (T | Placeholder)[],
  readWhole: (ids: string[]) => Promise<T[]>,
  mayWait: boolean,
): Promise<T[]> {
  const chunks: string[][] = []
  let chunkBytes = Infinity
  for (const [id, bytes] of rows.filter(isPlaceholder)) {
    if (chunkBytes + bytes > CHUNK_BYTES) {
      chunks.push([])
      chunkBytes = 0
    }
    chunks.at(-1)?.push(id)
    chunkBytes += bytes
  }

  const byId = new Map<string, T>()
  for (const ids of chunks) {
    if (mayWait && chunks.length > 1) await waitForTimeSlice()
    for (const doc of await readWhole(ids)) byId.set(doc.id, doc)
  }
  return rows.flatMap((row) => (isPlaceholder(row) ? (byId.get(row[0]) ?? []) : row))
}
