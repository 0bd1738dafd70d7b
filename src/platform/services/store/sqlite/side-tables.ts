import { fieldOf, type Doc } from '../documents.js'
import { CASELESS, isKeyField, plainFieldOf } from '../text/ignore-case.js'
import { wordsIn } from '../text/search-words.js'
import type { Connection } from './connection.js'

// SQLite can't index into an array or a text, so a side table has a row for each entry of a list, or for each word.
// These functions keep one up to date. A trigger can't split a text, and makes SQLite copy each page that a write changes.

/** Stands for null in a side table, whose primary key cannot hold null. It is minus infinity, so it also sorts lowest. */
export const LOWEST = '-9e999'

export interface SideTable {
  name: string
  fields: string[]
}

/** The documents are as they are stored, with their collation keys. */
interface RowChange {
  id: string
  before?: Doc
  after?: Doc
}

export type UpdateRows = (db: Connection, change: RowChange) => void

export function wordsUpdater({ name, fields }: SideTable): UpdateRows {
  const add = `INSERT OR IGNORE INTO "${name}" SELECT value, ? FROM json_each(?)`
  const remove = `DELETE FROM "${name}" WHERE word IN (SELECT value FROM json_each(?)) AND id = ?`

  return (db, { id, before, after }) => {
    const removed = new Set(before && wordsIn(before, fields))
    const added = (after ? wordsIn(after, fields) : []).filter((word) => !removed.delete(word))
    if (added.length > 0) db.run(add, id, JSON.stringify(added))
    if (removed.size > 0) db.run(remove, JSON.stringify([...removed]), id)
  }
}

const storedValue = (doc: Doc, field: string) =>
  isKeyField(field) ? fieldOf(fieldOf(doc, CASELESS) ?? {}, plainFieldOf(field)) : fieldOf(doc, field)

/** The values of each column as JSON, so that SQLite reads them just as it reads the document. None if there is no row. */
function columnValues(doc: Doc | undefined, fields: string[]): string[] {
  if (!doc) return []
  const [list = 'null', ...others] = fields.map((field) => JSON.stringify(storedValue(doc, field)) ?? 'null')
  if (list === 'null' || list === '[]') return []
  return [list, ...others.map((json) => `[${json === 'null' ? LOWEST : json}]`)]
}

/** The first of the fields is the list. */
export function listUpdater({ name, fields }: SideTable): UpdateRows {
  const each = (sql: (field: string, at: number) => string) => fields.map(sql).join(', ')
  const rows = `SELECT ${each((_, at) => `c${at}.value`)}, ? FROM ${each((_, at) => `json_each(?) c${at}`)}`
  const remove = `DELETE FROM "${name}" WHERE (${each((field) => `"${field}"`)}, id) IN (${rows})`
  const add = `INSERT OR IGNORE INTO "${name}" ${rows}`

  return (db, { id, before, after }) => {
    const [old, current] = [columnValues(before, fields), columnValues(after, fields)]
    if (old.length === current.length && old.every((json, at) => json === current[at])) return
    if (old.length > 0) db.run(remove, id, ...old)
    if (current.length > 0) db.run(add, id, ...current)
  }
}
