// Each database's own driver, with no layer between. SQLite does not sync each commit, and no words are indexed
// for search: both spare this peer work that Shallot does.
import Database from 'libsql'
import { MongoClient } from 'mongodb'

function inSqlite(folder) {
  const db = new Database(`${folder}/fastify.db`)
  db.exec(`
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    CREATE TABLE users (id TEXT PRIMARY KEY, doc TEXT);
    CREATE TABLE articles (id TEXT PRIMARY KEY, doc TEXT);
    CREATE INDEX by_time ON articles (doc ->> 'createdAt', id);
    CREATE INDEX by_author ON articles (doc ->> 'authorId', doc ->> 'createdAt')`)
  const page = db.prepare(`SELECT doc FROM articles ORDER BY doc ->> 'createdAt' DESC, id DESC LIMIT ?`)

  function tableOf(name) {
    const insert = db.prepare(`INSERT INTO ${name} VALUES (?, ?)`)
    const select = db.prepare(`SELECT doc FROM ${name} WHERE id = ?`)
    const selectAll = db.prepare(`SELECT doc FROM ${name} WHERE id IN (SELECT value FROM json_each(?))`)
    return {
      insert: (doc) => insert.run(doc.id, JSON.stringify(doc)),
      find: (id) => JSON.parse(select.get(id)?.doc ?? 'null'),
      findAll: (ids) => selectAll.all(JSON.stringify(ids)).map(({ doc }) => JSON.parse(doc)),
    }
  }
  return {
    users: tableOf('users'),
    articles: tableOf('articles'),
    newest: (limit) => page.all(limit).map(({ doc }) => JSON.parse(doc)),
  }
}

async function inMongo(url) {
  const db = (await MongoClient.connect(url, { w: 'majority', journal: true })).db()
  const articles = db.collection('articles')
  await articles.createIndex({ status: 1, createdAt: -1 })
  const projection = { _id: 0 }

  const tableOf = (collection) => ({
    insert: (doc) => collection.insertOne({ ...doc, _id: doc.id }),
    find: (id) => collection.findOne({ _id: id }, { projection }),
    findAll: (ids) => collection.find({ _id: { $in: ids } }, { projection }).toArray(),
  })
  return {
    users: tableOf(db.collection('users')),
    articles: tableOf(articles),
    newest: (limit) =>
      articles.find({ status: 'published' }, { projection, limit, sort: { createdAt: -1 } }).toArray(),
  }
}

const { MONGODB_URL, DATA_DIR } = process.env
export const { users, articles, newest } = MONGODB_URL ? await inMongo(MONGODB_URL) : inSqlite(DATA_DIR)
