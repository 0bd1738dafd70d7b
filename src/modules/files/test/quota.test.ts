import { readdirSync, statSync } from 'node:fs'
import { Readable } from 'node:stream'
import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { eventually } from '../../../../test/support/servers.js'
import { raw } from '../../../../test/support/streams.js'
import { newId } from '../../../platform/index.js'

const upload = (user, size) => user.post('/api/v1/files').attach('file', Buffer.alloc(size), 'a')
const recordsOf = (app) => app.store.collection({ name: 'files' })

async function bytesArrivingAt({ store, config }) {
  const folder = `${config.DATA_DIR}/tmp`
  const sizes = store.mongo
    ? (await store.mongo.collection('blobs.chunks').find().toArray()).map(({ data }) => data.length())
    : readdirSync(folder).map((name) => statSync(`${folder}/${name}`).size)
  return sizes.reduce((sum, size) => sum + size, 0)
}

onEachDatabase((emptyDatabase) => {
  test('concurrent uploads never exceed the quota, and a rejected one leaves nothing', async () => {
    const app = await startApp({ ...(await emptyDatabase()), FILES_MAX_BYTES_PER_USER: '1000' })
    const [ann, bo] = [await app.register(), await app.register()]
    const answers = await Promise.all(Array.from({ length: 8 }, () => upload(ann, 300)))
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 201, 201, 413, 413, 413, 413, 413])
    await upload(ann, 101).expect(413, /QUOTA_EXCEEDED/)
    await upload(ann, 100).expect(201)
    await upload(bo, 1000).expect(201)
    await upload(bo, 5_000_000).expect(413)
    await eventually(async () => (await Readable.from(app.store.blobs.list()).toArray()).length === 5)

    // Twice at once, and by an admin: the space is returned to the owner, once.
    const [admin, { location }] = [await app.admin(), answers.find(({ status }) => status === 201).headers]
    await Promise.all([admin.delete(location), admin.delete(location)])
    await upload(ann, 301).expect(413)
    await upload(ann, 300).expect(201)
  })

  test('of large uploads that arrive together, as many are stored as fit', async () => {
    const app = await startApp({ ...(await emptyDatabase()), FILES_MAX_BYTES_PER_USER: '1000000' })
    const ann = await app.register()
    const answers = await Promise.all(Array.from({ length: 6 }, () => upload(ann, 400_000)))
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 201, 413, 413, 413, 413])
  })

  test('by default a user can store 1 GiB, and files from before the quota count', async () => {
    const app = await startApp(await emptyDatabase())
    const ann = await app.register()
    await recordsOf(app).insert({ id: newId(), ownerId: ann.user.id, size: 1024 ** 3 - 100 })
    await upload(ann, 101).expect(413, /QUOTA_EXCEEDED/)
    await upload(ann, 100).expect(201)
  })

  test('empty files count towards the number of files, and a refusal leaves no marker', async () => {
    const app = await startApp({ ...(await emptyDatabase()), FILES_MAX_COUNT_PER_USER: '3' })
    const ann = await app.register()
    const answers = await Promise.all(Array.from({ length: 6 }, () => upload(ann, 0)))
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 201, 201, 413, 413, 413])
    expect(await app.store.collection({ name: 'files-unsettled' }).count({})).toBe(0)

    // A total as an older release stored it, with no count.
    await app.store.collection({ name: 'files-usage' }).upsert({ id: ann.user.id, bytes: 0 })
    await ann.delete(answers.find(({ status }) => status === 201).headers.location).expect(204)
    await upload(ann, 0).expect(201)
    await upload(ann, 0).expect(413, /up to 3 files/)
  })

  test('an upload that has not finished uses the quota too, until it is dropped', async () => {
    const app = await startApp({ ...(await emptyDatabase()), FILES_MAX_BYTES_PER_USER: '1000000' })
    const ann = await app.register()
    const { socket } = await raw(
      app.url,
      `POST /api/v1/files HTTP/1.1\r\nHost: a\r\nAuthorization: ${ann.headers.Authorization}\r\n` +
        'Content-Type: multipart/form-data; boundary=b\r\nContent-Length: 900000\r\n\r\n' +
        `--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n${'x'.repeat(600_000)}`,
    )
    await eventually(async () => (await bytesArrivingAt(app)) > 500_000)
    await upload(ann, 600_000).expect(413, /QUOTA_EXCEEDED/)

    socket.destroy()
    await eventually(async () => (await upload(ann, 1_000_000)).status === 201)
    await eventually(async () => (await app.store.collection({ name: 'files-unsettled' }).count({})) === 0)
  })
})
