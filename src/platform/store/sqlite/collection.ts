import { setImmediate } from 'node:timers/promises'
import {
  applyChanges,
  branchesOf,
  conditionsOf,
  STREAM_BATCH,
  toPage,
  type Branch,
  type Condition,
} from '../query.js'
import type { Collection, CollectionSpec, Doc, Filter, Paging, Where } from '../store.js'
import type { Connection } from './connection.js'
import { field, indexName } from './schema.js'

const ABOVE_EVERY_ID = '\u{10ffff}'

export function sqliteCollection<T extends Doc>(db: Connection, spec: CollectionSpec<T>): Collection<T> {
  const table = `"${spec.name}"`
  const insertSql = `INSERT INTO ${table} VALUES (?, ?)`
  const isList = (name?: string) => spec.lists?.some((list) => list === name)
  const valuesOf = (conditions: Condition[]) => conditions.map(([, value]) => value)

  function test([name, value]: Condition): string {
    if (isList(name)) return `? IN (SELECT value FROM json_each(doc, '$.${name}'))`
    return `${field(name)} ${value === null ? 'IS' : '='} ?`
  }

  function select({ conditions, index = [] }: Branch): string {
    const name = indexName(spec.name, index)
    const viaSide = isList(index[0])
    const tests = conditions.map(([key, value]) =>
      viaSide && index.includes(key) ? `side."${key}" = ?` : test([key, value]),
    )
    const id = viaSide ? 'side.id' : 'id'
    const source = viaSide
      ? `${name} side CROSS JOIN ${table} ON ${table}.id = side.id`
      : table + (index.length > 0 ? ` INDEXED BY ${name}` : '')
    return `SELECT ${id} AS id, doc FROM ${source} WHERE ${[...tests, `${id} < ?`].join(' AND ')}`
  }

  /** SQLite merges the sorted branches of a UNION ALL as it goes, so a page reads only its own rows. */
  function pageQuery(where: Where<T>, { limit, cursor = ABOVE_EVERY_ID }: Paging) {
    const branches = branchesOf(spec, where)
    const sql = `${branches.map(select).join(' UNION ALL ')} ORDER BY 1 DESC LIMIT ?`
    return {
      sql,
      values: [...branches.flatMap(({ conditions }) => [...valuesOf(conditions), cursor]), limit + 1],
    }
  }

  /** One string crosses from native code much faster than many rows. */
  function docs(sql: string, values: Condition[1][]): T[] {
    return JSON.parse(
      `[${db.value(`SELECT group_concat(doc) AS value FROM (${sql})`, ...values) ?? ''}]`,
    ) as T[]
  }

  function find(id: string, where?: Filter<T>): T | undefined {
    const conditions = conditionsOf(where)
    const tests = conditions.map((condition) => ` AND ${test(condition)}`).join('')
    const doc = db.value(
      `SELECT doc AS value FROM ${table} WHERE id = ?${tests}`,
      id,
      ...valuesOf(conditions),
    )
    return doc ? (JSON.parse(doc) as T) : undefined
  }

  async function page(where: Where<T>, paging: Paging) {
    if (Array.isArray(where) && where.length === 0) return toPage<T>([], paging.limit)
    const { sql, values } = pageQuery(where, paging)
    return toPage(docs(sql, values), paging.limit)
  }

  return {
    page,
    get: async (id) => find(id),
    getMany: async (ids) =>
      docs(`SELECT doc FROM ${table} WHERE id IN (SELECT value FROM json_each(?))`, [JSON.stringify(ids)]),

    insert: (doc) => db.write(() => void db.run(insertSql, doc.id, JSON.stringify(doc))),

    update: (id, changes, { where, increment } = {}) =>
      db.write(() => {
        const before = find(id, where)
        const change = before && applyChanges(before, changes, increment)
        if (change) db.run(`UPDATE ${table} SET doc = ? WHERE id = ?`, JSON.stringify(change.after), id)
        return change
      }),

    delete: (id, where) =>
      db.write(() => {
        const doc = find(id, where)
        if (doc) db.run(`DELETE FROM ${table} WHERE id = ?`, id)
        return doc
      }),

    // Page by page: a read held open for a slow client would stop the write-ahead log from shrinking.
    async *stream(where) {
      for (let cursor: string | null | undefined; cursor !== null; await setImmediate()) {
        const { items, nextCursor } = await page(where, { limit: STREAM_BATCH, cursor })
        if (items.length > 0) yield items
        cursor = nextCursor
      }
    },

    async explain(where, paging) {
      const { sql, values } = pageQuery(where, paging)
      return db.rows(`EXPLAIN QUERY PLAN ${sql}`, ...values).map((row) => (row as { detail: string }).detail)
    },
  }
}
