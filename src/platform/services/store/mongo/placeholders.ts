import type { Document } from 'mongodb'
import { roughSize } from '../../../core/text/size.js'
import { LARGE_DOCUMENT_BYTES, type Placeholder } from '../scheduling/large-documents.js'
import { toDoc, type Row } from './rows.js'

const BYTES = { $bsonSize: '$$ROOT' }

/** A pipeline stage that leaves only the id and the size of each large document. */
export const TO_PLACEHOLDERS: Document = {
  $replaceWith: {
    $cond: [{ $gt: [BYTES, LARGE_DOCUMENT_BYTES] }, { _id: '$_id', _placeholderFor: BYTES }, '$$ROOT'],
  },
}

export const toDocOrPlaceholder = <T>(row: Row): T | Placeholder =>
  row._placeholderFor ? [row._id, row._placeholderFor as number] : toDoc<T>(row)

export const isLargeRow = (row: Row) => roughSize(row) > LARGE_DOCUMENT_BYTES
