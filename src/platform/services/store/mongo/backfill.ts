import type { Collection, Document, Hint } from 'mongodb'
import type { ReportProgress } from '../../../core/log/progress.js'
import { collationKeyFields, wordEntries, type Row } from './rows.js'

const FILL_BATCH = 1000

/**
 * Sets values that are derived from `fields`, in every row that matches `filter`. A row that changed after it was read
 * is not overwritten with stale values: its batch is read again instead.
 */
const backfill =
  (derive: (row: Row, fields: string[]) => Document) =>
  async (
    rows: Collection<Row>,
    fields: string[],
    filter: Document,
    hint: Hint,
    report: ReportProgress,
  ): Promise<void> => {
    const projection = Object.fromEntries(fields.map((field) => [field, 1]))
    let after = ''
    let documents = 0
    for (;;) {
      const options = { projection, sort: { _id: 1 as const }, limit: FILL_BATCH, hint }
      const batch = await rows.find({ ...filter, _id: { $gt: after } }, options).toArray()
      const last = batch.at(-1)
      if (!last) return
      const updates = batch.map((row) => {
        const unchanged = Object.fromEntries(
          fields.map((field) => [field, { $eq: (row[field] ?? null) as unknown }]),
        )
        return {
          updateOne: { filter: { ...unchanged, _id: row._id }, update: { $set: derive(row, fields) } },
        }
      })
      const { matchedCount } = await rows.bulkWrite(updates, { ordered: false })
      if (matchedCount < batch.length) continue
      after = last._id
      report({ collection: rows.collectionName, documents: (documents += batch.length) })
    }
  }

export const fillWords = backfill((row, fields) => ({ _words: wordEntries(row, fields) }))

export const fillCollationKeys = backfill(collationKeyFields)
