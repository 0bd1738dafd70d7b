import { setImmediate } from 'node:timers/promises'
import { applyChanges, type Doc, type Increments } from '../documents.js'
import type { Group, Key, Queries, Spec, Table } from '../driver.js'
import { matches, type Condition } from '../filters.js'
import { createChunkedReads, LARGE_DOCUMENT_BYTES } from '../scheduling/large-documents.js'
import { CASELESS, collationKeysOf } from '../text/ignore-case.js'
import { aggregateSql } from './aggregate.js'
import type { Connection } from './connection.js'
import { offLoopReader, onLoopReader, withoutCollationKeys, type Access, type Reader } from './readers.js'
import { field, wordsName } from './schema.js'
import { createSelects } from './selects.js'
import type { Sql } from './sql.js'

const INSERTS_PER_TICK = 500

/** SQLite knows a document's size without reading it. */
const DOC_OR_PLACEHOLDER = `iif(octet_length(main.doc) > ${LARGE_DOCUMENT_BYTES}, json_array(main.id, octet_length(main.doc)), main.doc)`
const docColumn = (usesPlaceholders: boolean) => (usesPlaceholders ? DOC_OR_PLACEHOLDER : 'main.doc')

export function sqliteTable<T extends Doc>(spec: Spec, access: Access): Table<T> {
  const { read, write, derived } = access
  const onLoop = onLoopReader(access)
  const table = `"${spec.name}"`
  // Each is built once, since it is also a key of the statement cache, and a new string would have to be hashed.
  const SELECT = `SELECT doc AS value FROM ${table} WHERE id = ?`
  const INSERT = `INSERT INTO ${table} VALUES (?, ?)`
  const UPDATE = `UPDATE ${table} SET doc = ? WHERE id = ?`
  const DELETE = `DELETE FROM ${table} WHERE id = ?`
  const wordsTable = () => wordsName(spec.name, derived().searchable)
  const selects = createSelects(spec, wordsTable)
  const { source, newestSql, keysSql, wordsSql, hasDuplicates, perListValue } = selects

  function findStored(db: Connection, id: string): T | undefined {
    const json = db.value(SELECT, id)
    return json ? (JSON.parse(json) as T) : undefined
  }

  function find(db: Connection, id: string, where: Condition[] = []): T | undefined {
    const stored = findStored(db, id)
    const doc = stored && withoutCollationKeys(stored)
    return doc && matches(doc, where, spec.lists) ? doc : undefined
  }

  /** Every change to a row goes through this function, which keeps the side tables up to date. */
  function save(db: Connection, id: string, old: T | undefined, doc: T | undefined): void {
    const { sideTables, hasLists, ignoreCase } = derived()
    const hasKeys = ignoreCase.length > 0
    // A list's rows were made from the stored keys, and a later version of Unicode may give others.
    const before = old && hasKeys && hasLists ? findStored(db, id) : old
    const after = doc && hasKeys ? { ...doc, [CASELESS]: collationKeysOf(doc, ignoreCase) } : doc

    if (!after) db.run(DELETE, id)
    else if (before) db.run(UPDATE, JSON.stringify(after), id)
    else db.run(INSERT, id, JSON.stringify(after))

    const change = { id, before, after }
    for (const updateRows of sideTables) updateRows(db, change)
  }

  function update(
    db: Connection,
    id: string,
    changes: Partial<T>,
    where: Condition[],
    increments: Increments,
  ) {
    const before = find(db, id, where)
    const change = before && applyChanges(before, changes, increments)
    if (change) save(db, id, before, change.after)
    return change
  }

  function remove(db: Connection, id: string, where: Condition[]): T | undefined {
    const doc = find(db, id, where)
    if (doc) save(db, id, doc, undefined)
    return doc
  }

  const byIdsSql = (ids: readonly string[], column: string): Sql => ({
    text: `SELECT ${column} AS doc FROM ${table} main WHERE id IN (SELECT value FROM json_each(?))`,
    values: [JSON.stringify(ids)],
  })

  const { getMany, newestBy } = createChunkedReads<T>(
    spec,
    (usesPlaceholders, ids) => onLoop.rows(byIdsSql(ids, docColumn(usesPlaceholders))),
    access.inTransaction,
  )

  function queries(reader: Reader, signal?: AbortSignal): Queries<T> {
    return {
      newest: newestBy(
        (usesPlaceholders, branches, limit) =>
          reader.rows(newestSql(branches, limit, docColumn(usesPlaceholders))),
        signal,
      ),

      async keys(branch, limit, order) {
        const found: Key[][] = []
        for (const each of perListValue(branch))
          found.push(await reader.rows<Key>(keysSql(each, limit, order)))
        return found.flat()
      },

      async count(branch, atMost = -1) {
        const { clauses, id } = source(branch, false)
        const what = hasDuplicates(branch) ? `DISTINCT ${id}` : '1'
        const text = `SELECT count(*) AS value FROM (SELECT ${what} ${clauses.text} LIMIT ?)`
        return Number(await reader.value({ text, values: [...clauses.values, atMost] }))
      },

      aggregate: (...args) => reader.rows<Group>(aggregateSql(spec, selects, ...args)),
    }
  }

  return {
    ...queries(onLoop),
    slow: (signal) => queries(offLoopReader(access, signal), signal),

    get: (id) => read((db) => find(db, id)),
    getMany,

    wordsStartingWith: (prefix, limit) => onLoop.rows<string>(wordsSql(prefix, limit + 1)),
    // Transactions run one at a time, so there is nothing to lock.
    async hold(ids, where = []) {
      const tested = where.map(({ field: name }) => `'${name}', ${field(name, 'main.doc')}`)
      const found = await onLoop.rows<Doc>(byIdsSql(ids, `json_object(${tested.join(', ')})`))
      return found.filter((values) => matches(values, where, [])).length
    },

    insert: (doc) => write((db) => save(db, doc.id, undefined, doc)),
    async insertMany(docs) {
      for (let start = 0; start < docs.length; start += INSERTS_PER_TICK) {
        if (start > 0) await setImmediate()
        const some = docs.slice(start, start + INSERTS_PER_TICK)
        await write((db) => some.forEach((doc) => save(db, doc.id, undefined, doc)))
      }
    },
    upsert: (doc) => write((db) => save(db, doc.id, find(db, doc.id), doc)),
    update: (id, changes, where, increments) => write((db) => update(db, id, changes, where, increments)),
    updateMany: (ids, changes, where, increments = []) =>
      write((db) => ids.filter((id) => update(db, id, changes, where, increments)).length),
    delete: (id, where) => write((db) => remove(db, id, where)),
    deleteMany: (ids, where) => write((db) => ids.filter((id) => remove(db, id, where)).length),

    explain: (branches, limit, order) =>
      read((db) => {
        const queries = order
          ? branches.flatMap(perListValue).map((branch) => keysSql(branch, limit, order))
          : [newestSql(branches, limit)]
        return queries.flatMap(({ text, values }) => db.plan(text, ...values))
      }),
  }
}
