import type { Collection, Document, FindOptions } from 'mongodb'
import { roughSize } from '../../../core/text/size.js'
import { LARGE_DOCUMENT_BYTES, type Placeholder } from '../scheduling/large-documents.js'
import { toDoc, type Row } from './rows.js'

const WITHOUT_DERIVED = { _words: 0, _caseless: 0 }
const BYTES = { $bsonSize: '$$ROOT' }

/** A pipeline stage that leaves only the id and the size of each large document. */
const TO_PLACEHOLDERS: Document = {
  $replaceWith: {
    $cond: [{ $gt: [BYTES, LARGE_DOCUMENT_BYTES] }, { _id: '$_id', _placeholderFor: BYTES }, '$$ROOT'],
  },
}

const toDocOrPlaceholder = <T>(row: Row): T | Placeholder =>
  row._placeholderFor ? [row._id, row._placeholderFor as number] : toDoc<T>(row)

/** Reads a collection's documents, either whole or with placeholders for the large ones. */
export function createDocumentFinder<T>(rows: Collection<Row>) {
  let hasLargeDocuments = false

  return {
    /** Placeholders make a query a tenth slower. So they are used only once this process has read a large document here. */
    hasLargeDocuments: () => hasLargeDocuments,

    async find(usesPlaceholders: boolean, filter: Document, options: FindOptions) {
      if (!usesPlaceholders) {
        const found = await rows.find(filter, { projection: WITHOUT_DERIVED, ...options }).toArray()
        hasLargeDocuments ||= found.some((row) => roughSize(row) > LARGE_DOCUMENT_BYTES)
        return found.map(toDoc<T>)
      }
      const { sort, limit, ...rest } = options
      const page = limit ? [{ $sort: sort }, { $limit: limit }] : []
      const pipeline = [{ $match: filter }, ...page, TO_PLACEHOLDERS, { $project: WITHOUT_DERIVED }]
      return (await rows.aggregate<Row>(pipeline, rest).toArray()).map(toDocOrPlaceholder<T>)
    },
  }
}
