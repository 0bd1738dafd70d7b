import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { checkName, type Doc } from '../store/documents.js'
import { MIGRATIONS, type MigrationRecord } from '../store/migrate.js'
import { connect } from '../store/sqlite/connection.js'
import { createTableSql, derivedIn } from '../store/sqlite/schema.js'
import { KINDS } from './archive.js'
import { BATCH_BYTES, type Batch, type Database } from './types.js'

/** Uses a separate connection, on which one read transaction provides the snapshot. */
export function sqliteDatabase(dataDir: string): Database {
  const db = connect(join(dataDir, 'shallot.db'))
  const listOf = <T>(sql: string, ...values: number[]) => JSON.parse(db.value(sql, ...values) ?? '[]') as T[]

  const tables = () =>
    listOf<{ name: string; isCollection: number }>(`
      SELECT json_group_array(json_object('name', name, 'isCollection',
        (SELECT group_concat(name) FROM pragma_table_info(entry.name)) = 'id,doc')) AS value
      FROM sqlite_schema entry WHERE type = 'table' AND name NOT LIKE 'sqlite!_%' ESCAPE '!'`)

  /** A side table's name starts with that of its collection. It is not backed up, because it can be rebuilt. */
  const ownerOf = (table: string) => table.replace(/[.:].*/, '')
  const collections = () =>
    tables().flatMap(({ name, isCollection }) => (isCollection && name === ownerOf(name) ? name : []))

  async function* documents(name: string): AsyncIterable<Batch> {
    const sizesAfter = `SELECT json_group_array(json_array(rowid, bytes)) AS value FROM
      (SELECT rowid, octet_length(doc) AS bytes FROM "${name}" WHERE rowid > ? ORDER BY rowid LIMIT 1000)`
    const lines = `SELECT group_concat(json(doc), char(10)) AS value FROM "${name}" WHERE rowid > ? AND rowid <= ?`

    for (let after = 0; ;) {
      let last = after
      let count = 0
      let total = 0
      for (const [rowid, bytes] of listOf<[number, number]>(sizesAfter, after)) {
        if (total >= BATCH_BYTES) break
        last = rowid
        total += bytes
        count++
      }
      if (count === 0) return
      yield { kind: KINDS.json, payload: Buffer.from(db.value(lines, after, last) ?? ''), count }
      after = last
      await setImmediate()
    }
  }

  return {
    kind: 'sqlite',

    async snapshot(note) {
      db.exec('BEGIN')
      const names = collections()
      for (const { name } of tables()) {
        if (!names.includes(ownerOf(name)))
          note(`The table ${name} is not a collection, and is NOT in the backup`)
      }
      const records = `SELECT json_group_array(json(doc)) AS value FROM "${MIGRATIONS}"`
      return {
        collections: names.map((name) => ({ name, derived: derivedIn(db, name).fields })),
        migrations: names.includes(MIGRATIONS) ? listOf<MigrationRecord>(records) : [],
        documents,
        close: async () => db.exec('ROLLBACK'),
      }
    },

    nonEmptyCollections: async () =>
      collections().filter((name) => db.value(`SELECT id AS value FROM "${name}" LIMIT 1`)),

    drop: async (unwanted) =>
      db.writeBlocking(() => {
        for (const { name } of tables()) if (unwanted.includes(ownerOf(name))) db.exec(`DROP TABLE "${name}"`)
      }),

    async create({ name, mongo }, note) {
      // Only a backup from MongoDB needs its library.
      const fromMongo =
        mongo === undefined
          ? undefined
          : (await import('./mongo-to-sqlite.js')).converterFor(name, mongo, note)
      if (fromMongo?.isLeftOut) return { add: async () => 0, finish: async () => {} }
      db.writeBlocking(() => db.exec(createTableSql(checkName(name))))

      return {
        async add({ payload }) {
          const lines = fromMongo ? fromMongo.linesOf(payload) : payload.toString().split('\n')
          db.writeBlocking(() => {
            for (const line of lines)
              db.run(`INSERT INTO "${name}" VALUES (?, ?)`, (JSON.parse(line) as Doc).id, line)
          })
          return lines.length
        },
        finish: async () => {},
      }
    },

    close: db.release,
  }
}
