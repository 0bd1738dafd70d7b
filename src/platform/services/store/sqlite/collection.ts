import {
  applyChanges,
  branchesOf,
  conditionsOf,
  inBatches,
  STREAM_BATCH,
  toPage,
  type Branch,
  type Condition,
  type Scalar,
} from '../query.js'
import type { Collection, CollectionSpec, Doc, Filter, Paging, Where } from '../store.js'
import type { Connection } from './connection.js'
import { field, indexName } from './schema.js'

const ABOVE_EVERY_ID = '\u{10ffff}'
/** A compound SELECT takes no more. */
const MAX_BRANCHES = 500
const STREAM_BATCH_BYTES = 1024 * 1024

/** SQLite reads true as 1, and an array as its text. For a value that could be either, the JSON types it may have. */
function typesOf(value: Scalar): string | undefined {
  if (typeof value === 'boolean') return `('${value}')`
  if (value === 0 || value === 1) return `('integer', 'real')`
  return typeof value === 'string' && /^[[{]/.test(value) ? `('text')` : undefined
}

const byFallingId = (a: Doc, b: Doc) => Buffer.compare(Buffer.from(b.id), Buffer.from(a.id))

export function sqliteCollection<T extends Doc>(db: Connection, spec: CollectionSpec<T>): Collection<T> {
  const table = `"${spec.name}"`
  const insertSql = `INSERT INTO ${table} VALUES (?, ?)`
  const isList = (name?: string) => spec.lists?.some((list) => list === name)
  const valuesOf = (conditions: Condition[]) => conditions.map(([, value]) => value)

  /** Each test takes its value as one parameter. */
  function test([name, value]: Condition): string {
    if (name === 'id') return typeof value === 'string' ? 'id = ?' : '0 AND ?'
    const types = typesOf(value)
    if (isList(name)) {
      const entries = `json_each(doc, '$.${name}')`
      const holds = `EXISTS (SELECT 1 FROM ${entries} WHERE value IS ?${types ? ` AND type IN ${types}` : ''})`
      return value === null ? `(${holds} OR ${field(name)} IS NULL)` : holds
    }
    if (value === null) return `${field(name)} IS ?`
    return `${field(name)} = ?${types ? ` AND json_type(doc, '$.${name}') IN ${types}` : ''}`
  }

  function select({ conditions, index = [] }: Branch, cursor: string, column: string) {
    const name = indexName(spec.name, index)
    const indexed = conditions.filter(([key]) => index.includes(key))
    // A side table has no row for a null.
    if (!isList(index[0]) || indexed.some(([, value]) => value === null)) {
      const hint = index.length > 0 && !isList(index[0]) ? ` INDEXED BY ${name}` : ''
      const tests = [...conditions.map(test), 'id < ?']
      return {
        sql: `SELECT id, ${column} AS doc FROM ${table}${hint} WHERE ${tests.join(' AND ')}`,
        values: [...valuesOf(conditions), cursor],
      }
    }

    const others = conditions.filter(([key, value]) => !index.includes(key) || typesOf(value))
    const tests = [...indexed.map(([key]) => `side."${key}" = ?`), ...others.map(test), 'side.id < ?']
    const source = `${name} side CROSS JOIN ${table} ON ${table}.id = side.id`
    return {
      sql: `SELECT side.id AS id, ${column} AS doc FROM ${source} WHERE ${tests.join(' AND ')}`,
      values: [...valuesOf(indexed), ...valuesOf(others), cursor],
    }
  }

  /** SQLite merges the sorted branches of a UNION ALL as it goes, so a page reads only its own rows. */
  function query(branches: Branch[], { limit, cursor }: Paging, column = 'doc') {
    const selects = branches.map((branch) => select(branch, cursor || ABOVE_EVERY_ID, column))
    return {
      sql: `${selects.map(({ sql }) => sql).join(' UNION ALL ')} ORDER BY 1 DESC LIMIT ?`,
      values: [...selects.flatMap(({ values }) => values), limit],
    }
  }

  function read<Row extends Doc>(where: Where<T>, paging: Paging, column?: string): Row[] {
    const branches = branchesOf(spec, where)
    let rows: Row[] = []
    for (let at = 0; at < branches.length; at += MAX_BRANCHES) {
      const { sql, values } = query(branches.slice(at, at + MAX_BRANCHES), paging, column)
      const found = docs<Row>(sql, values)
      rows = at === 0 ? found : [...rows, ...found].sort(byFallingId).slice(0, paging.limit)
    }
    return rows
  }

  /** Asks for the sizes first, which SQLite knows without reading the documents. */
  async function batchBelow(where: Where<T>, cursor?: string): Promise<T[]> {
    const column = `json_object('id', ${table}.id, 'bytes', octet_length(doc))`
    let limit = 0
    let total = 0
    for (const { bytes } of read<Doc & { bytes: number }>(where, { limit: STREAM_BATCH, cursor }, column)) {
      if (total < STREAM_BATCH_BYTES) limit++
      total += bytes
    }
    return read<T>(where, { limit, cursor })
  }

  /** One string crosses from native code much faster than many rows. */
  function docs<Row = T>(sql: string, values: Scalar[]): Row[] {
    return JSON.parse(
      `[${db.value(`SELECT group_concat(doc) AS value FROM (${sql})`, ...values) ?? ''}]`,
    ) as Row[]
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

  return {
    page: async (where, { limit, cursor }) => toPage(read<T>(where, { limit: limit + 1, cursor }), limit),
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

    stream: (where) => inBatches((cursor) => batchBelow(where, cursor)),

    async explain(where, paging) {
      const { sql, values } = query(branchesOf(spec, where), paging)
      return db.rows(`EXPLAIN QUERY PLAN ${sql}`, ...values).map((row) => (row as { detail: string }).detail)
    },
  }
}
