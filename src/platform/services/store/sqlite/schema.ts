import type { ReportProgress } from '../../../core/log/progress.js'
import { MAX_DUPLICATES, notUnique, type Doc } from '../documents.js'
import type { Declared, DerivedFields, Spec } from '../driver.js'
import { CASELESS, collationKeysOf, pathOf } from '../text/ignore-case.js'
import { WORDS_VERSION } from '../text/search-words.js'
import type { Connection } from './connection.js'
import { LOWEST, wordsUpdater, type SideTable } from './side-tables.js'

// How data is laid out in SQLite, in `shallot.db`:
// - Each collection is a table with the columns `id` and `doc`, where `doc` is the document as JSON.
//   It also holds the document's collation keys, which are removed when it is read (ignore-case.ts).
// - Indexes on lists, and search words, are kept in side tables whose names start with the collection's name.
// - The database uses WAL with synchronous=FULL (connection.ts).
// - File content is outside the database, in `files/blob-<id>` (disk-blobs.ts).
export const field = (name: string, doc = 'doc') => (name === 'id' ? 'id' : `${doc} ->> '$.${pathOf(name)}'`)

export const createTableSql = (table: string) =>
  `CREATE TABLE IF NOT EXISTS "${table}" (id TEXT PRIMARY KEY, doc TEXT NOT NULL)`

export const indexName = (table: string, fields: string[]) => `${table}.${fields.join('.')}`
export const wordsName = (table: string, fields: string[]) => `${table}:words:${fields.join('.')}`
const caselessName = (table: string, fields: string[]) => `${table}:caseless:${fields.join('.')}`

const FILL_BATCH = 1000

/** An index or side table that a spec needs. The store recognises its own only by their name and SQL. */
interface SchemaObject {
  name: string
  /** Its entry in `sqlite_schema`, if it exists and is up to date. */
  sql: string
  create(db: Connection, onProgress: OnProgress): void
  drop: string
}

function plainIndex(table: string, fields: string[]): SchemaObject {
  const name = indexName(table, fields)
  const sql = `CREATE INDEX "${name}" ON "${table}" (${fields.map((key) => field(key)).join(', ')}, id)`
  return { name, sql, create: (db) => db.exec(sql), drop: `DROP INDEX "${name}"` }
}

function uniqueIndex(table: string, fields: string[]): SchemaObject {
  const name = indexName(table, ['unique', ...fields])
  const columns = fields.map((key) => field(key))
  const sql = `CREATE UNIQUE INDEX "${name}" ON "${table}" (${columns.join(', ')})`
  function create(db: Connection): void {
    const present = columns.map((column) => `${column} IS NOT NULL`).join(' AND ')
    const duplicates = db.value(`SELECT json_group_array(json_array(first, last)) AS value FROM (
      SELECT min(id) AS first, max(id) AS last FROM "${table}" WHERE ${present}
      GROUP BY ${columns.join(', ')} HAVING count(*) > 1 ORDER BY first LIMIT ${MAX_DUPLICATES})`)
    const pairs = JSON.parse(duplicates ?? '[]') as string[][]
    if (pairs.length > 0) throw notUnique(table, fields, pairs)
    db.exec(sql)
  }
  return { name, sql, create, drop: `DROP INDEX "${name}"` }
}

/** A side table with a row for each entry of each document's list. */
function listIndex(table: string, fields: string[]): SchemaObject {
  const name = indexName(table, fields)
  const [list = '', ...others] = fields
  const columns = [...fields.map((key) => `"${key}"`), 'id'].join(', ')
  const sql = `CREATE TABLE "${name}" (${columns}, PRIMARY KEY (${columns}) /* version 2 */) WITHOUT ROWID`
  const values = ['value', ...others.map((key) => `ifnull(${field(key, 'main.doc')}, ${LOWEST})`), 'main.id']
  const fill = `INSERT OR IGNORE INTO "${name}" SELECT ${values.join(', ')}
    FROM "${table}" main, json_each(main.doc, '$.${pathOf(list)}')`
  // Up to format 3, triggers kept it up to date.
  const dropTriggers = ['insert', 'update', 'delete'].map(
    (event) => `DROP TRIGGER IF EXISTS "${name}.${event}";`,
  )
  return {
    name,
    sql,
    create: (db) => db.exec(`${sql}; ${fill}`),
    drop: `${dropTriggers.join(' ')} DROP TABLE "${name}"`,
  }
}

/** A side table with a row for each word of each document. */
function wordsIndex(table: string, fields: string[]): SchemaObject {
  const name = wordsName(table, fields)
  // SQLite keeps the comment, so a table of an earlier version differs from this SQL, and is rebuilt.
  const sql = `CREATE TABLE "${name}" (word, id, PRIMARY KEY (word, id) /* version ${WORDS_VERSION} */) WITHOUT ROWID`
  function create(db: Connection, onProgress: OnProgress): void {
    db.exec(sql)
    const updateWords = wordsUpdater({ name, fields })
    for (const after of allDocuments(db, table, onProgress)) updateWords(db, { id: after.id, after })
  }
  return { name, sql, create, drop: `DROP TABLE "${name}"` }
}

/** An empty table, which records that every document has collation keys for these fields. table.ts maintains the keys. */
function collationKeys(table: string, fields: string[]): SchemaObject {
  const name = caselessName(table, fields)
  const sql = `CREATE TABLE "${name}" (unused)`
  function create(db: Connection, onProgress: OnProgress): void {
    db.exec(sql)
    const update = `UPDATE "${table}" SET doc = json_set(doc, '$.${CASELESS}', json(?)) WHERE id = ?`
    for (const doc of allDocuments(db, table, onProgress))
      db.run(update, JSON.stringify(collationKeysOf(doc, fields)), doc.id)
  }
  const drop = `DROP TABLE "${name}"; UPDATE "${table}" SET doc = json_remove(doc, '$.${CASELESS}')`
  return { name, sql, create, drop }
}

/** Called with the number of documents that have been read so far. */
type OnProgress = (documents: number) => void

function* allDocuments(db: Connection, table: string, onProgress: OnProgress): Iterable<Doc> {
  let count = 0
  const next = `SELECT group_concat(doc) AS value FROM (SELECT doc FROM "${table}" WHERE id > ? ORDER BY id LIMIT ${FILL_BATCH})`
  for (let batch = db.value(next, ''); batch;) {
    const docs = JSON.parse(`[${batch}]`) as Doc[]
    yield* docs
    onProgress((count += docs.length))
    batch = db.value(next, docs.at(-1)?.id ?? '')
  }
}

function objectsFor({ name, indexes, unique, lists, searchable, ignoreCase, expires }: Spec): SchemaObject[] {
  const all =
    expires && !indexes.some((fields) => fields.join() === expires) ? [...indexes, [expires]] : indexes
  return [
    ...(ignoreCase.length > 0 ? [collationKeys(name, ignoreCase)] : []),
    ...unique.map((fields) => uniqueIndex(name, fields)),
    ...all.map((fields) => (lists.includes(fields[0] ?? '') ? listIndex : plainIndex)(name, fields)),
    ...(searchable.length > 0 ? [wordsIndex(name, searchable)] : []),
  ]
}

function entriesOf(db: Connection, table: string): Map<string, string> {
  const sql = `SELECT json_group_array(json_array(name, sql)) AS value FROM sqlite_schema
    WHERE substr(name, 1, ${table.length + 1}) IN (?, ?)`
  return new Map(JSON.parse(db.value(sql, `${table}.`, `${table}:`) ?? '[]') as [string, string][])
}

const fieldsIn = (name: string, table: string) =>
  name
    .slice(table.length + 1)
    .replace(/^(words|caseless):/, '')
    .split('.')

/**
 * The fields that currently have words and collation keys in the database, and the side tables of lists that are up to
 * date. They may differ from the spec.
 */
export function derivedIn(db: Connection, table: string): { fields: DerivedFields; lists: SideTable[] } {
  const entries = [...entriesOf(db, table)].map(([name, sql]) => ({
    name,
    sql,
    fields: fieldsIn(name, table),
  }))
  const fieldsAfter = (prefix: string) => entries.find(({ name }) => name.startsWith(prefix))?.fields ?? []
  return {
    fields: {
      searchable: fieldsAfter(wordsName(table, [])),
      ignoreCase: fieldsAfter(caselessName(table, [])),
    },
    lists: entries.filter(({ sql, fields }) => listIndex(table, fields).sql === sql),
  }
}

/** The schema objects that the store has created, in this version or an earlier one. */
function managedObjectsIn(entries: Map<string, string>, table: string): SchemaObject[] {
  return [...entries].flatMap(([name, sql]) => {
    const fields = fieldsIn(name, table)
    if (entries.has(`${name}.insert`) && sql.startsWith('CREATE TABLE')) return listIndex(table, fields)
    if (sql.startsWith(`CREATE TABLE "${wordsName(table, fields)}" (word, id,`))
      return wordsIndex(table, fields)
    const candidates = [
      plainIndex(table, fields),
      listIndex(table, fields),
      uniqueIndex(table, fields.slice(1)),
      collationKeys(table, fields),
    ]
    return candidates.filter((candidate) => candidate.sql === sql)
  })
}

function changesFor(db: Connection, spec: Spec, isWhole: boolean) {
  const entries = entriesOf(db, spec.name)
  // A partial spec adds to the fields that have collation keys, and takes none away.
  const kept = isWhole ? [] : derivedIn(db, spec.name).fields.ignoreCase
  const wanted = objectsFor({ ...spec, ignoreCase: [...new Set([...kept, ...spec.ignoreCase])].sort() })
  const missing = wanted.filter(({ name, sql }) => entries.get(name) !== sql)
  // A collection has one table of words and one set of collation keys, whatever their fields are.
  const slotOf = ({ name }: SchemaObject) => name.replace(/(:words:|:caseless:).*/, '$1')
  const surplus = managedObjectsIn(entries, spec.name).filter((object) => {
    if (missing.some((other) => slotOf(other) === slotOf(object))) return true
    return isWhole && !wanted.some(({ name }) => name === object.name)
  })
  return { missing, surplus }
}

const hasTable = (db: Connection, name: string) =>
  Boolean(db.value('SELECT name AS value FROM sqlite_schema WHERE name = ? COLLATE NOCASE', name))

export const isApplied = (db: Connection, specs: Declared[]) =>
  specs.every(({ spec, isWhole }) => {
    const { missing, surplus } = changesFor(db, spec, isWhole)
    return hasTable(db, spec.name) && missing.length + surplus.length === 0
  })

/** Makes the tables and their indexes in one transaction, so that a failure or a crash changes nothing. */
export function applySpecs(db: Connection, specs: Declared[], report: ReportProgress = () => {}): void {
  function apply(): void {
    // Plan again while holding the lock, because another process may have applied the changes meanwhile.
    for (const { spec, isWhole } of specs) {
      db.exec(createTableSql(spec.name))
      const { missing, surplus } = changesFor(db, spec, isWhole)
      for (const { drop } of surplus) db.exec(drop)
      for (const { name: index, create } of missing) {
        report({ collection: spec.name, index })
        create(db, (documents) => report({ collection: spec.name, index, documents }))
      }
    }
  }
  if (db.isInTransaction()) apply()
  else db.writeBlocking(apply)
}
