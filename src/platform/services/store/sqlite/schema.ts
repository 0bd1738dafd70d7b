import { checkName } from '../query.js'
import type { CollectionSpec } from '../store.js'
import type { Connection } from './connection.js'

/** A collection is a table of `(id, doc)`, where `doc` is the document as JSON. */
export const field = (name: string, doc = 'doc') =>
  name === 'id' ? 'id' : `${doc} ->> '$.${checkName(name)}'`

export const indexName = (table: string, fields: string[]) => `"${table}.${fields.map(checkName).join('.')}"`

export function createTable<T>(db: Connection, spec: CollectionSpec<T>): void {
  const { name, indexes = [], unique = [], lists = [], expires } = spec
  db.exec(`CREATE TABLE IF NOT EXISTS "${checkName(name)}" (id TEXT PRIMARY KEY, doc TEXT NOT NULL)`)
  for (const key of unique) {
    db.exec(
      `CREATE UNIQUE INDEX IF NOT EXISTS ${indexName(name, ['unique', key])} ON "${name}" (${field(key)})`,
    )
  }
  for (const fields of expires ? [...indexes, [expires]] : indexes) {
    const columns = fields.map((key) => field(key)).join(', ')
    if (lists.some((list) => list === fields[0])) createListIndex(db, name, fields)
    else db.exec(`CREATE INDEX IF NOT EXISTS ${indexName(name, fields)} ON "${name}" (${columns}, id)`)
  }
}

/** SQLite can't index into an array, so triggers keep a side table with a row for each entry. */
function createListIndex(db: Connection, table: string, fields: string[]): void {
  const side = indexName(table, fields)
  if (db.value(`SELECT name AS value FROM sqlite_schema WHERE '"' || name || '"' = ?`, side)) return

  const [list = '', ...others] = fields
  const columns = [...fields.map((key) => `"${key}"`), 'id'].join(', ')
  const entries = (row: string) => `json_each(${row}.doc, '$.${list}')`
  const select = (row: string) =>
    `SELECT ${['value', ...others.map((key) => field(key, `${row}.doc`)), `${row}.id`].join(', ')}`
  const add = `INSERT OR IGNORE INTO ${side} ${select('new')} FROM ${entries('new')};`
  const remove = `DELETE FROM ${side} WHERE (${columns}) IN (${select('old')} FROM ${entries('old')});`
  const trigger = (event: string, body: string) =>
    `CREATE TRIGGER IF NOT EXISTS ${indexName(table, [...fields, event])} AFTER ${event} ON "${table}" BEGIN ${body} END;`

  db.exec(`BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS ${side} (${columns}, PRIMARY KEY (${columns})) WITHOUT ROWID;
    INSERT OR IGNORE INTO ${side} ${select('existing')} FROM "${table}" existing, ${entries('existing')};
    ${trigger('insert', add)} ${trigger('update', remove + add)} ${trigger('delete', remove)}
    COMMIT`)
}
