import Database from 'libsql'
import { describeWith, onEachDatabase } from '../support/app.js'
import { startReplicaSet, tempDir } from '../support/servers.js'
import { indexesOf, startWith } from '../support/store.js'

const docs = [
  { id: 'a', code: 'x', title: 'Green tea', body: 'Leaves', tags: ['hot'], price: 2 },
  { id: 'b', code: 'y', title: 'Coffee', body: 'Green beans', tags: ['hot'], price: null },
]
const idsOf = async (things, where, options = {}) =>
  (await things.page(where, { limit: 9, ...options })).items.map(({ id }) => id)
const RICH = {
  indexes: [['price'], ['tags', 'price']],
  lists: ['tags'],
  unique: ['code'],
  searchable: ['title'],
}

onEachDatabase((emptyDatabase) => {
  async function filled(specs = { things: {} }) {
    const settings = await emptyDatabase()
    const app = await startWith(settings, specs)
    for (const name of Object.keys(specs)) for (const doc of docs) await app[name].insert(doc)
    return { settings, app }
  }

  test("what a spec adds covers the data that is there, and what it drops goes, but not a person's index", async () => {
    const { settings, app } = await filled()
    if (app.store.mongo) await app.store.mongo.collection('things').createIndex({ body: 1, _id: 1 })
    else
      new Database(`${settings.DATA_DIR}/shallot.db`).exec(
        `CREATE INDEX "things.mine" ON things (doc ->> '$.body')`,
      )
    const mine = await indexesOf(app, 'things')

    const [{ things }] = await Promise.all([
      startWith(settings, { things: RICH }),
      startWith(settings, { things: RICH }),
    ])
    expect(await idsOf(things, { tags: 'hot' }, { sort: 'price' })).toEqual(['b', 'a'])
    expect(await idsOf(things, {}, { search: 'green' })).toEqual(['a'])
    await expect(things.insert({ id: 'c', code: 'x' })).rejects.toMatchObject({ code: 'CONFLICT' })

    const reworded = await startWith(settings, { things: { searchable: ['body'] } })
    expect(await idsOf(reworded.things, {}, { search: 'green' })).toEqual(['b'])
    await reworded.things.insert({ id: 'c', code: 'x' })

    const bare = await startWith(settings, { things: {} })
    expect([await indexesOf(bare, 'things'), await bare.things.get('a')]).toEqual([mine, docs[0]])
    if (bare.store.mongo)
      expect(await bare.store.mongo.collection('things').findOne()).not.toHaveProperty('_words')
  })

  test('data that breaks a new unique rule stops the start and changes nothing, until a migration mends it', async () => {
    const { settings, app } = await filled({ others: { indexes: [['price']] }, things: {} })
    await app.things.update('b', { code: 'x' })
    const before = [await indexesOf(app, 'others'), await indexesOf(app, 'things')]
    const specs = { others: { unique: ['code'] }, things: RICH }
    await expect(startWith(settings, specs)).rejects.toThrow(
      "things can't be made unique by code: the documents a and b have the same",
    )
    expect([await indexesOf(app, 'others'), await indexesOf(app, 'things')]).toEqual(before)

    await startWith(settings, specs, [
      { name: 'mend', up: (store) => store.collection({ name: 'things' }).update('b', { code: 'z' }) },
    ])
  })

  test("a migration's partial spec drops no index, and its writes can be searched", async () => {
    const { settings, app } = await filled({ things: RICH })
    const before = await indexesOf(app, 'things')
    async function up(store) {
      const things = store.collection({ name: 'things' })
      await store.indexed()
      expect(await indexesOf(app, 'things')).toEqual(before)
      await things.update('b', { title: 'Cocoa' })
    }
    const { things } = await startWith(settings, { things: RICH }, [{ name: 'retitle', up }])
    expect([
      await idsOf(things, {}, { search: 'cocoa' }),
      await idsOf(things, {}, { search: 'coffee' }),
    ]).toEqual([['b'], []])
  })
})

test('on SQLite, a running server keeps up the indexes that a command with newer code has added', async () => {
  const settings = { DATA_DIR: tempDir() }
  const server = await startWith(settings, { things: {} })
  await server.things.insert(docs[0])
  const command = await startWith(settings, { things: { ...RICH, ignoreCase: ['tags'] } })
  await server.things.insert(docs[1])
  await server.things.update('a', { title: 'Cocoa', tags: ['Cold'] })
  expect([
    await idsOf(command.things, { tags: 'HOT' }, { sort: 'price' }),
    await idsOf(command.things, { tags: 'cold' }, { sort: 'price' }),
    await idsOf(command.things, {}, { search: 'coffee' }),
    await idsOf(command.things, {}, { search: 'tea' }),
  ]).toEqual([['b'], ['a'], ['b'], []])

  await startWith(settings, { things: {} })
  await server.things.delete('a')
  expect(await idsOf(server.things, {})).toEqual(['b'])
})

test("on SQLite, a list's index that an open transaction has built gets that transaction's writes", async () => {
  const { store, things } = await startWith({}, { things: { lists: ['tags'] } })
  const indexed = store.collection({ name: 'things', lists: ['tags'], indexes: [['tags']] })
  await store.transaction(async () => {
    await indexed.get('a')
    await store.outsideTransaction(() => store.collection({ name: 'things' }).get('a'))
    await things.insert(docs[0])
  })
  expect(await idsOf(indexed, { tags: 'hot' })).toEqual(['a'])
})

test("on SQLite, a list's rows go with their document, whatever collation keys they were made from", async () => {
  const settings = { DATA_DIR: tempDir() }
  const spec = { lists: ['tags'], ignoreCase: ['tags', 'title'], indexes: [['tags', 'title']] }
  const { things } = await startWith(settings, { things: spec })
  await things.insertMany([docs[0], { ...docs[1], title: new Date() }])
  const db = new Database(`${settings.DATA_DIR}/shallot.db`)
  db.exec(`UPDATE things SET doc = json_set(doc, '$._caseless.title', 'older') WHERE id = 'a';
    UPDATE "things.tags~.title~" SET "title~" = 'older' WHERE id = 'a'`)

  await things.update('a', { price: 3 })
  await things.delete('b')
  expect(db.prepare('SELECT * FROM "things.tags~.title~"').all()).toEqual([
    { 'tags~': 'hot', 'title~': 'green tea', id: 'a' },
  ])
})

test('on SQLite, the side table of a list is made again without the triggers of format 3', async () => {
  const settings = { DATA_DIR: tempDir() }
  await (await startWith(settings, { things: {} })).things.insert(docs[0])
  const db = new Database(`${settings.DATA_DIR}/shallot.db`)
  db.exec(`CREATE TABLE "things.tags" ("tags", id, PRIMARY KEY ("tags", id)) WITHOUT ROWID;
    CREATE TRIGGER "things.tags.insert" AFTER insert ON things BEGIN SELECT 1; END`)

  const { things } = await startWith(settings, { things: { lists: ['tags'], indexes: [['tags']] } })
  await things.insert(docs[1])
  expect(await idsOf(things, { tags: 'hot' })).toEqual(['b', 'a'])
  expect(db.prepare("SELECT name FROM sqlite_schema WHERE type = 'trigger'").all()).toEqual([])
})

describeWith('mongod')('on MongoDB', () => {
  let mongo
  beforeAll(async () => (mongo = await startReplicaSet()))

  test('a change of spec that is cut off at any of its writes is finished by the next start', async () => {
    const failCommands = ['createIndexes', 'dropIndexes', 'update', 'findAndModify']
    let cuts = 0
    for (let isCut = true; isCut; cuts++) {
      const settings = { MONGODB_URL: mongo.newUrl() }
      const first = await startWith(settings, { things: { indexes: [['code']], searchable: ['body'] } })
      for (const doc of docs) await first.things.insert(doc)
      const admin = first.store.mongo.admin()
      await admin.command({
        configureFailPoint: 'failCommand',
        mode: { skip: cuts },
        data: { failCommands, errorCode: 8 },
      })
      isCut = await startWith(settings, { things: { searchable: ['title'], indexes: [['price']] } }).then(
        () => false,
        () => true,
      )
      await admin.command({ configureFailPoint: 'failCommand', mode: 'off' })

      const next = await startWith(settings, { things: { searchable: ['title'], indexes: [['price']] } })
      expect([await idsOf(next.things, {}, { search: 'green' }), await indexesOf(next, 'things')]).toEqual([
        ['a'],
        ['_words.w_1__id_1', 'price_1__id_1'],
      ])
      await Promise.all([first.stop(), next.stop()])
    }
    expect(cuts).toBeGreaterThan(5)
  })

  test("an instance outlives the index that it asks for, and the next start finds the words of the driver's own rows", async () => {
    const settings = { MONGODB_URL: mongo.newUrl() }
    const old = await startWith(settings, { things: RICH })
    await old.store.mongo.collection('things').insertOne({ _id: 'raw', title: 'Green', price: 1 })
    const { things } = await startWith(settings, { things: { searchable: ['title'] } })
    expect([await idsOf(old.things, { price: 1 }), await idsOf(things, {}, { search: 'green' })]).toEqual([
      ['raw'],
      ['raw'],
    ])
  })
})
