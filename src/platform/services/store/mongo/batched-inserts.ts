import DataLoader from 'dataloader'
import { BSON, MongoBulkWriteError, MongoInvalidArgumentError, type Collection, type Db } from 'mongodb'
import { unavailable } from '../../../core/errors/app-error.js'
import { TIMEOUT_MS } from './errors.js'
import type { Recovery } from './write-recovery.js'
import type { Row } from './rows.js'

const MAX_ROWS = 100
/**
 * Keeps a batch under 16 MiB. The driver would split a larger one, and report the outcome of one part for all of it.
 */
const MAX_ROW_BYTES = 128 * 1024
const OVERFLOW = 15

export const isSmall = (row: Row) => BSON.calculateObjectSize(row) <= MAX_ROW_BYTES

/** Returns the indexes of the rows that a failed `insertMany` certainly did not store. Throws if that is unknown. */
function rejectedIndexes(error: unknown, rows: readonly Row[]): number[] {
  // One row can't be serialised, and the driver finds that out before it sends any.
  if (
    error instanceof BSON.BSONError ||
    error instanceof MongoInvalidArgumentError ||
    error instanceof RangeError
  ) {
    return [...rows.keys()]
  }
  if (!(error instanceof MongoBulkWriteError)) throw error
  // The driver wraps connection errors. Unwrap them, because the caller needs the original type.
  if (error.errorResponse instanceof Error) throw error.errorResponse

  const rejected = error.result.getWriteErrors().map(({ index }) => index)
  if (rejected.length > 0 && !error.result.getWriteConcernError()) return rejected
  // The server could not read the command, as when one row is nested too deep.
  if (error.code === OVERFLOW) return [...rows.keys()]
  throw unavailable('The database is unavailable', error)
}

/**
 * Sends the inserts of one event-loop tick as one command, so that they share one round trip and one sync to disk. Each
 * insert still succeeds or fails on its own: a rejected row is sent again alone, to get its own error.
 */
function inserterFor(collection: Collection<Row>, { write }: Recovery) {
  const options = { maxTimeMS: TIMEOUT_MS }
  const insertAlone = (row: Row) => write(collection.insertOne(row, options))

  async function insertAll(rows: readonly Row[]): Promise<{ isStored: boolean }[]> {
    if (rows.length === 1) return [{ isStored: false }]
    const rejected = await write(
      collection.insertMany(rows, { ...options, ordered: false }).then(
        (): number[] => [],
        (error: unknown) => rejectedIndexes(error, rows),
      ),
    )
    return rows.map((_, index) => ({ isStored: !rejected.includes(index) }))
  }

  const batcher = new DataLoader(insertAll, { cache: false, maxBatchSize: MAX_ROWS })
  return async (row: Row, fitsInBatch: boolean) => {
    const isStored = fitsInBatch && (await batcher.load(row)).isStored
    if (!isStored) await insertAlone(row)
  }
}

export function batchedInserts(db: Db, recovery: Recovery) {
  const inserters = new Map<string, ReturnType<typeof inserterFor>>()
  return function insertOne(name: string, row: Row, fitsInBatch = isSmall(row)): Promise<unknown> {
    const insert = inserters.get(name) ?? inserterFor(db.collection<Row>(name), recovery)
    inserters.set(name, insert)
    return insert(row, fitsInBatch)
  }
}
