import { CASELESS } from '../text/ignore-case.js'
import type { Connection } from './connection.js'
import type { Derived } from './derived.js'
import type { Sql } from './sql.js'

/** How a table reaches the database. Calls use the connection of the current transaction, if there is one. */
export interface Access {
  read: <T>(work: (db: Connection) => T) => Promise<T>
  /** Runs a query of one row off the event loop, and resolves to its column named `value`. */
  readAsync: (sql: Sql, signal?: AbortSignal) => Promise<unknown>
  write: <T>(work: (db: Connection) => T) => Promise<T>
  inTransaction: () => boolean
  derived: () => Derived
}

/** Runs queries either on the event loop, which is quickest, or off it. */
export interface Reader {
  /** The column named `value` of a query's one row. */
  value(sql: Sql): Promise<unknown>
  /** The column named `doc` of each row, which is JSON. */
  rows<Row>(sql: Sql): Promise<Row[]>
}

export function withoutCollationKeys<Row>(row: Row): Row {
  if (typeof row === 'object' && row !== null && CASELESS in row) delete row[CASELESS]
  return row
}

function createReader(value: Reader['value']): Reader {
  return {
    value,
    // Returning one string from native code is much faster than returning many rows.
    async rows<Row>({ text, values }: Sql) {
      const json = (await value({ text: `SELECT group_concat(doc) AS value FROM (${text})`, values })) as
        string | null
      return (JSON.parse(`[${json ?? ''}]`) as Row[]).map(withoutCollationKeys)
    },
  }
}

export const onLoopReader = ({ read }: Access) =>
  createReader(({ text, values }) => read((db) => db.value(text, ...values)))

export const offLoopReader = ({ readAsync }: Access, signal?: AbortSignal) =>
  createReader((sql) => readAsync(sql, signal))
