import { BSON, MongoClient } from 'mongodb'
import { mongoDatabase } from '../../src/platform/services/backup/mongo.js'
import { documentsIn } from '../../src/platform/services/backup/mongo-to-sqlite.js'
import { describeWith } from '../support/app.js'
import { backUp, restore } from '../support/backup.js'
import { atEnd, startReplicaSet, startStandalone, tempDir } from '../support/servers.js'

async function connect(url) {
  const client = await MongoClient.connect(url)
  atEnd(() => client.close())
  return client.db()
}

describeWith('mongod')('with a read concern in the URL', () => {
  let replicaSet
  beforeAll(async () => (replicaSet = await startReplicaSet()))

  test.each(['local', 'available', 'majority', 'linearizable', 'snapshot'])(
    'a backup is a snapshot at the level %s',
    async (level) => {
      const db = await connect(`${replicaSet.newUrl()}&w=majority&readConcernLevel=${level}`)
      await db.collection('things').insertOne({ _id: 'before' })
      await (await db.createCollection('capped', { capped: true, size: 4096 })).insertOne({ _id: 'line' })
      const database = mongoDatabase(db)
      expect(await database.nonEmptyCollections()).toEqual(['capped', 'things'])

      const snapshot = await database.snapshot(() => {})
      await db.collection('things').insertOne({ _id: 'after' })
      const ids = []
      for (const { name } of snapshot.collections) {
        for await (const { payload } of snapshot.documents(name))
          ids.push(...Array.from(documentsIn(payload), (bytes) => BSON.deserialize(bytes)._id))
      }
      await snapshot.close()
      expect(ids).toEqual(['line', 'before'])
    },
  )
})

describeWith('mongod')('with a user who has only some roles', () => {
  const validator = { price: { $gt: 0 } }
  let host, root
  let databases = 0
  beforeAll(async () => {
    host = `127.0.0.1:${(await startStandalone({ flags: ['--auth'] })).port}`
    await (
      await connect(`mongodb://${host}/admin`)
    ).command({ createUser: 'root', pwd: 'a', roles: ['root'] })
    root = (await connect(`mongodb://root:a@${host}`)).client
  })

  async function emptyDatabase(...roles) {
    const db = root.db(`shop${++databases}`)
    await db.command({ createUser: 'shop', pwd: 'a', roles })
    return {
      db,
      settings: { DATA_DIR: tempDir(), MONGODB_URL: `mongodb://shop:a@${host}/${db.databaseName}` },
    }
  }

  async function backupOf(teas) {
    const { db, settings } = await emptyDatabase('readWrite')
    await db.collection('teas').insertMany(teas)
    await db.command({ collMod: 'teas', validator })
    await db.createCollection('capped', { capped: true, size: 4096 })
    await db.createCollection('view', { viewOn: 'teas', pipeline: [] })
    await (
      await db.createCollection('series', { timeseries: { timeField: 'at' } })
    ).insertOne({ at: new Date() })
    return (await backUp(settings)).path
  }

  test('readWrite restores a collection with its validator', async () => {
    // Several batches.
    const teas = [1, 2, 3].map((price) => ({ _id: price, price, text: 'x'.repeat(600_000) }))
    const { db, settings } = await emptyDatabase('readWrite')
    await restore(settings, await backupOf(teas))
    expect(await db.collection('teas').distinct('price')).toEqual([1, 2, 3])
    expect(await db.collection('teas').options()).toMatchObject({ validator })
  })

  test('a document that breaks the validator needs dbAdmin, and the failure says so', async () => {
    const path = await backupOf([{ _id: 'free', price: 0 }])
    const { db, settings } = await emptyDatabase('readWrite')
    await expect(restore(settings, path)).rejects.toThrow(
      /teas: the document free .*dbAdmin.*Nothing was restored/,
    )
    await db.command({ grantRolesToUser: 'shop', roles: ['dbAdmin'] })
    await restore(settings, path)
    expect(await db.collection('teas').find().toArray()).toEqual([{ _id: 'free', price: 0 }])
  })
})
