import { randomBytes } from 'node:crypto'
import { readdirSync, writeFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { BSON } from 'mongodb'
import { newId } from '../../src/index.js'
import { describeWith, startApp } from '../support/app.js'
import { backUp, move, restore } from '../support/backup.js'
import { mailServer } from '../support/mail.js'
import { fc, wellFormedText } from '../support/property.js'
import {
  eventually,
  freePort,
  startReplicaSet,
  startS3,
  startStandalone,
  tempDir,
} from '../support/servers.js'

const SPEC = {
  name: 'things',
  indexes: [['rank']],
  unique: ['code'],
  searchable: ['title'],
  expires: 'until',
}
const sqlite = () => ({ DATA_DIR: tempDir() })

describeWith('mongod', 'rclone')('moving', () => {
  let replicaSet, standalone, s3
  beforeAll(
    async () =>
      ([replicaSet, standalone, s3] = await Promise.all([startReplicaSet(), startStandalone(), startS3()])),
  )
  const on = (server) => ({ DATA_DIR: tempDir(), MONGODB_URL: server.newUrl() })

  test('from SQLite to MongoDB, to S3 and back, all is there, and sessions, links and cursors work', async () => {
    const smtp = await (await mailServer()).start()
    let settings = sqlite()
    const first = await startApp({ ...settings, SMTP_URL: smtp.url })
    const ann = await first.register()
    const token = (await smtp.link(ann.user.email, 'verify-email')).searchParams.get('token')

    const value = fc.oneof(
      wellFormedText,
      fc.double({ noNaN: true, noDefaultInfinity: true }).filter(Boolean),
      fc.maxSafeInteger(),
      fc.boolean(),
      fc.constant(null),
    )
    const anything = fc.record({
      value,
      list: fc.array(value),
      nested: fc.record({ $odd: value, 'a.b': value }),
    })
    const things = fc
      .sample(anything, 60)
      .map((fields, n) => ({ id: newId(), rank: n % 7, code: n, title: `Thé ${n}`, ...fields }))
    const collection = first.store.collection(SPEC)
    await Promise.all(things.map(collection.insert))
    const { nextCursor: cursor } = await collection.page({}, { sort: 'rank', limit: 10 })
    const secondPage = await collection.page({}, { sort: 'rank', limit: 10, cursor })
    const contents = { empty: Buffer.alloc(0), large: randomBytes(6 * 1024 * 1024) }
    for (const [id, content] of Object.entries(contents))
      await first.store.blobs.put(id, Readable.from([content]))

    const bucket = s3.newBucket()
    // No module declares the collection, as for one that is disabled.
    for (const next of [
      on(replicaSet),
      { ...on(replicaSet), ...bucket.settings },
      { ...sqlite(), ...bucket.settings },
      sqlite(),
    ]) {
      settings = await move(settings, next, '--keep-bucket')
      const app = await startApp(settings)
      const moved = app.store.collection(SPEC)
      await app.store.indexed()

      await app.as(ann).get('/api/v1/users/me').expect(200, ann.user)
      expect((await moved.page({}, { limit: 100 })).items).toEqual(things.toReversed())
      expect(await moved.page({}, { sort: 'rank', limit: 10, cursor })).toEqual(secondPage)
      expect(await moved.count({}, { search: 'the 7' })).toBe(1)
      await expect(moved.insert({ id: newId(), code: 1 })).rejects.toThrow('already taken')
      for (const [id, content] of Object.entries(contents))
        expect((await buffer(await app.store.blobs.open(id))).equals(content)).toBe(true)
      expect(app.logs.filter(({ message }) => message === 'Migrated')).toEqual([])
      await app.stop()
    }
    expect(readdirSync(bucket.folder)).toEqual(['blob-empty', 'blob-large'])
    await (await startApp(settings)).post('/api/v1/auth/verify-email').send({ token }).expect(204)
  })

  test('a standalone server is refused at startup with the steps to take, but can be backed up', async () => {
    const [from, old, to] = [sqlite(), on(standalone), sqlite()]
    const ann = await (await startApp(from)).register()
    await move(from, old)
    await expect(startApp(old)).rejects.toThrow(/1\. .*--replSet rs0\n.*2\. .*rs\.initiate\(\)/)

    const { path, printed } = await backUp(old)
    expect(printed).toContain('may be in the backup in part')
    await restore(to, path)
    await (await startApp(to)).as(ann).get('/api/v1/users/me').expect(200, ann.user)
  })

  test('a restore to MongoDB writes the search words, so the first start updates no document', async () => {
    const spec = { name: 'things', searchable: ['title'], indexes: [['title']], ignoreCase: ['title'] }
    const [from, to] = [sqlite(), on(replicaSet)]
    const first = await startApp(from)
    const source = first.store.collection(spec)
    await source.insert({ id: 'a', title: 'Grüner Tee' })
    await first.stop()
    await move(from, to)

    const { store } = await startApp(to)
    const things = store.collection(spec)
    await store.mongo.command({ profile: 2 })
    await store.indexed()
    expect(
      await store.mongo.collection('system.profile').countDocuments({ op: 'update', ns: /things$/ }),
    ).toBe(0)
    expect([await things.count({}, { search: 'tee' }), await things.count({ title: 'GRÜNER TEE' })]).toEqual([
      1, 1,
    ])
  })

  test('a bucket is never left out, written over or shared without a word', async () => {
    const [source, { folder, settings: bucket }] = [on(replicaSet), s3.newBucket()]
    const app = await startApp({ ...source, ...bucket })
    await app.store.blobs.put('a', Readable.from([Buffer.from('whole')]))
    await expect(backUp(source)).rejects.toThrow(`keeps its files in the bucket ${bucket.S3_BUCKET}`)
    await expect(startApp(source)).rejects.toThrow(/^S3_BUCKET is not set, but/)

    const { path } = await backUp({ ...source, ...bucket })
    const target = { ...sqlite(), ...bucket }
    await expect(restore(target, path)).rejects.toThrow('add --keep-bucket. Nothing was restored')
    expect(await restore(target, path, '--keep-bucket')).toContain('Restored')
    writeFileSync(`${folder}/blob-a`, 'cut')
    await expect(restore({ ...sqlite(), ...bucket }, path, '--keep-bucket')).rejects.toThrow(
      'has other content for a',
    )
    const away = { ...sqlite(), ...bucket, S3_ENDPOINT: `http://127.0.0.1:${await freePort()}` }
    await expect(restore(away, path)).rejects.toThrow('ECONNREFUSED')
    expect(readdirSync(folder)).toEqual(['blob-a'])
  })

  test('what expires on SQLite goes on expiring on MongoDB', async () => {
    const source = sqlite()
    const things = (await startApp(source)).store.collection(SPEC)
    for (const [id, until] of [
      ['past', '2020-01-01T00:00:00.000Z'],
      ['future', '2999-01-01T00:00:00.000Z'],
    ])
      await things.insert({ id, until })

    const { store } = await startApp(await move(source, on(replicaSet)))
    const moved = store.collection(SPEC)
    await store.indexed()
    await eventually(async () => !(await moved.get('past')))
    expect(await moved.get('future')).toBeDefined()
  })

  test("what a fork wrote through the driver's Db survives a round trip, and SQLite refuses it whole", async () => {
    const source = on(replicaSet)
    const db = (await startApp(source)).store.mongo
    const { Binary, Decimal128, Double, Long, ObjectId } = BSON
    const typed = {
      at: new Date(),
      big: Long.MAX_VALUE,
      whole: new Double(1),
      money: Decimal128.fromString('0.10'),
      bytes: new Binary(Buffer.from('a')),
      pattern: /a/i,
    }
    await db.collection('raw.data').insertOne({ _id: new ObjectId(), ...typed })
    await db.command({ collMod: 'raw.data', validator: { later: { $exists: true } } })
    await db.collection('raw.data').createIndex({ at: -1 }, { unique: true, collation: { locale: 'nb' } })
    await db.collection('texts').createIndex({ title: 'text' })
    await (await db.createCollection('capped', { capped: true, size: 4096 })).insertOne({ n: 1 })
    await (
      await db.createCollection('series', { timeseries: { timeField: 'at' } })
    ).insertOne({ at: new Date() })
    await db.createCollection('view', { viewOn: 'capped', pipeline: [{ $project: { n: 1 } }] })
    await db.collection('system.js').insertOne({ _id: 'f' })

    async function contentsOf(db) {
      const names = ['raw.data', 'texts', 'capped', 'series', 'view']
      const describe = async (name) => ({
        options: await db.collection(name).options(),
        indexes: name !== 'view' && (await db.collection(name).indexes()),
        documents: await db.collection(name).find({}, { promoteValues: false }).toArray(),
      })
      return BSON.EJSON.stringify(await Promise.all(names.map(describe)), { relaxed: false })
    }

    const { path, printed } = await backUp(source)
    expect(printed).toContain('system.js is NOT in the backup')
    const target = on(replicaSet)
    const prepared = db.client.db(new URL(target.MONGODB_URL).pathname.slice(1)).collection('prepared')
    await prepared.createIndex({ a: 1 })
    await restore(target, path)
    expect(await prepared.indexExists('a_1')).toBe(true)
    expect(JSON.parse(await contentsOf((await startApp(target)).store.mongo))).toEqual(
      JSON.parse(await contentsOf(db)),
    )

    const small = sqlite()
    await expect(restore(small, path)).rejects.toThrow(
      /capped: only MongoDB can hold .* Nothing was restored/,
    )
    await expect(backUp(small)).rejects.toThrow('has no data')
  })
})
