import { BSON } from 'mongodb'
import { messageOf } from '../../core/errors/startup-error.js'
import { isJson } from '../../core/text/json.js'
import { SPECS } from '../store/mongo/spec-records.js'
import { toDoc, type Row } from '../store/mongo/rows.js'
import type { Note } from './types.js'

export interface Layout {
  options: BSON.Document
  indexes: BSON.Document[]
}

export const layoutOf = (json: string) => BSON.EJSON.parse(json, { relaxed: false }) as Layout

/** Each BSON document begins with its own length. */
export function* documentsIn(payload: Buffer): Iterable<Buffer> {
  for (let offset = 0; offset < payload.length; offset += payload.readInt32LE(offset)) {
    if (payload.readInt32LE(offset) < 5) throw new Error('a document is damaged')
    yield payload.subarray(offset, offset + payload.readInt32LE(offset))
  }
}

/**
 * Converts a collection from a MongoDB backup for SQLite. It rejects any document that SQLite could not store exactly.
 */
export function converterFor(name: string, layout: string, note: Note) {
  const { options } = layoutOf(layout)
  const isView = 'viewOn' in options
  if (isView) note(`The view ${name} is not restored: only MongoDB has views`)
  else if (Object.keys(options).length > 0)
    note(`The options of ${name} are not restored: only MongoDB has them`)

  function lineOf(bytes: Buffer): string {
    const row = BSON.deserialize(bytes) as Row
    try {
      if (typeof row._id !== 'string') throw new Error('its _id is not text')
      if ('id' in row && row.id !== row._id) throw new Error('it has both _id and id')
      return JSON.stringify(toDoc(row), function (this: Record<string, unknown>, key, value: unknown) {
        if (!isJson(this[key], Array.isArray(this))) throw new Error(`its field ${key} is not JSON`)
        return value
      })
    } catch (error) {
      throw new Error(`only MongoDB can hold the document ${String(row._id)}, since ${messageOf(error)}`, {
        cause: error,
      })
    }
  }

  return {
    isLeftOut: isView || name === SPECS,
    linesOf: (payload: Buffer) => Array.from(documentsIn(payload), lineOf),
  }
}
