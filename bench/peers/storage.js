// Invoices by hand, on each database's own driver. A write and its audit row are one transaction, which is on disk
// before it is answered. The indexes are those that the same filters need.
import Database from 'libsql'
import { MongoClient } from 'mongodb'

const INDEXES = {
  users: [],
  sessions: [],
  members: [],
  customers: [['orgId']],
  invoices: [['orgId'], ['orgId', 'customerId'], ['orgId', 'status'], ['orgId', 'dueOn']],
  audit: [['orgId'], ['orgId', 'actorId'], ['orgId', 'targetId']],
}
const mapTables = (tableOf) => Object.fromEntries(Object.keys(INDEXES).map((name) => [name, tableOf(name)]))

function inSqlite(folder) {
  const db = new Database(`${folder}/peer.db`)
  db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL')
  const [begin, commit, rollback] = ['BEGIN IMMEDIATE', 'COMMIT', 'ROLLBACK'].map((sql) => db.prepare(sql))

  const tables = mapTables((name) => {
    db.exec(`CREATE TABLE ${name} (id TEXT PRIMARY KEY, doc TEXT)`)
    for (const fields of INDEXES[name]) {
      const columns = fields.map((field) => `doc ->> '${field}'`)
      db.exec(`CREATE INDEX ${name}_${fields.join('_')} ON ${name} (${columns}, id)`)
    }
    const insert = db.prepare(`INSERT INTO ${name} VALUES (?, ?)`)
    const update = db.prepare(`UPDATE ${name} SET doc = ? WHERE id = ?`)
    const select = db.prepare(`SELECT doc FROM ${name} WHERE id = ?`)
    const selectAll = db.prepare(`SELECT doc FROM ${name} WHERE id IN (SELECT value FROM json_each(?))`)
    const page = db.prepare(`SELECT doc FROM ${name} WHERE doc ->> 'orgId' = ? ORDER BY id DESC LIMIT ?`)
    const parse = (rows) => rows.map(({ doc }) => JSON.parse(doc))
    return {
      insert: (doc) => insert.run(doc.id, JSON.stringify(doc)),
      replace: (doc) => update.run(JSON.stringify(doc), doc.id),
      find: (id) => JSON.parse(select.get(id)?.doc ?? 'null'),
      findAll: (ids) => parse(selectAll.all(JSON.stringify(ids))),
      newest: (orgId, limit) => parse(page.all(orgId, limit)),
    }
  })

  // There is one connection, so transactions take turns.
  async function transaction(work) {
    begin.run()
    try {
      const result = await work()
      commit.run()
      return result
    } catch (error) {
      rollback.run()
      throw error
    }
  }
  let last = Promise.resolve()
  return { ...tables, transaction: (work) => (last = last.catch(() => {}).then(() => transaction(work))) }
}

async function inMongo(url) {
  const client = await MongoClient.connect(url, { w: 'majority', journal: true })
  const projection = { _id: 0 }
  for (const [name, indexes] of Object.entries(INDEXES)) {
    const collection = await client.db().createCollection(name)
    for (const fields of indexes) await collection.createIndex([...fields, '_id'])
  }
  return {
    ...mapTables((name) => {
      const collection = client.db().collection(name)
      return {
        insert: (doc, session) => collection.insertOne({ ...doc, _id: doc.id }, { session }),
        replace: (doc, session) => collection.replaceOne({ _id: doc.id }, doc, { session }),
        find: (id, session) => collection.findOne({ _id: id }, { projection, session }),
        findAll: (ids) => collection.find({ _id: { $in: ids } }, { projection }).toArray(),
        newest: (orgId, limit) =>
          collection.find({ orgId }, { projection, limit, sort: { _id: -1 } }).toArray(),
      }
    }),
    transaction: (work) => client.withSession((session) => session.withTransaction(() => work(session))),
  }
}

const { MONGODB_URL, DATA_DIR } = process.env
export const db = MONGODB_URL ? await inMongo(MONGODB_URL) : inSqlite(DATA_DIR)
