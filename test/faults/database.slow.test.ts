import { execFileSync } from 'node:child_process'
import { PassThrough } from 'node:stream'
import Database from 'libsql'
import { describeWith, startApp } from '../support/app.js'
import { move } from '../support/backup.js'
import { notes } from '../support/notes.js'
import { allNoteIds, run, startInstance, writeLoad } from '../support/process.js'
import { eventually, freePort, startReplicaSet, tempDir } from '../support/servers.js'

async function expectAllThere(service, { acknowledged }) {
  const stored = new Set(await allNoteIds(service))
  expect(acknowledged.filter((id) => !stored.has(id))).toEqual([])
}

describeWith('mongod')('MongoDB', () => {
  let mongo
  beforeAll(async () => (mongo = await startReplicaSet()))

  test.each([
    ['dies', 'kill', 'start'],
    ['hangs', 'freeze', 'thaw'],
  ])(
    '%s: 503 within five seconds, then recovery with no acknowledged write lost',
    async (_, fault, repair) => {
      const service = await startInstance({ MONGODB_URL: mongo.newUrl() })
      const user = await service.register()
      const load = writeLoad(user)
      await load.more(100)
      await mongo[fault]()

      const refused = (request) =>
        request
          .timeout(5000)
          .expect(503, /UNAVAILABLE/)
          .expect('Retry-After', '1')
      await Promise.all([
        refused(service.get('/notes')),
        refused(user.post('/notes').send({ text: 'a' })),
        refused(service.get('/health/ready')),
      ])
      await service.get('/health/live').expect(200)

      await mongo[repair]()
      await load.more(100)
      await load.stop()
      await service.get('/health/ready').expect(200)
      expect(load.failures.filter((failure) => !failure.includes('UNAVAILABLE'))).toEqual([])
      await expectAllThere(service, load)
    },
  )

  test('stalls: a write that was refused but lands clears the caches, and a cut blob is removed', async () => {
    const app = await startApp({ MONGODB_URL: mongo.newUrl() }, { modules: [notes] })
    const [user, { blobs, mongo: db }] = [await app.register(), app.store]
    const { location } = (await user.post('/notes').send({ text: 'old' })).headers
    const [listener, content] = [await app.listen(), new PassThrough()]
    const storing = blobs.put('cut', content)
    content.write(Buffer.alloc(600_000))
    await eventually(async () => (await db.collection('blobs.chunks').countDocuments()) === 2)
    await app.get(location)

    await db.admin().command({ fsync: 1, lock: true })
    content.write(Buffer.alloc(600_000))
    await Promise.all([
      user.patch(location).send({ text: 'new' }).timeout(5000).expect(503),
      user.post('/notes').set('Idempotency-Key', 'k').send({ text: 'a' }).timeout(5000).expect(503),
      expect(storing).rejects.toMatchObject({ code: 'UNAVAILABLE' }),
    ]).finally(() => db.admin().command({ fsyncUnlock: 1 }))

    expect(await listener.take(1)).toMatchObject([{ name: 'reset' }])
    await app.get(location).expect('X-Cache', 'MISS')
    await eventually(async () => (await db.collection('blobs.chunks').countDocuments()) === 0)
  })

  test('absent at the start: the service says so, waits, and then serves', async () => {
    await mongo.kill()
    const { output } = run('src/cli.ts', ['start'], {
      env: { MONGODB_URL: mongo.newUrl(), PORT: `${await freePort()}` },
    })
    await eventually(() => output.stdout.includes('Waiting for MongoDB'))
    await mongo.start()
    await eventually(() => expect(output.stdout).toContain('Listening'))
  })
})

describeWith('prlimit')('the embedded database', () => {
  test('cannot write: 503 while reads go on, then recovery with nothing corrupted', async () => {
    const service = await startInstance()
    // To SQLite, a limit on file size is a disk that takes no more.
    const limitFiles = (size) => execFileSync('prlimit', [`--pid=${service.process.pid}`, `--fsize=${size}:`])
    const load = writeLoad(await service.register())
    await load.more(50)
    limitFiles(100_000)
    await eventually(() => load.failures.length > 20)
    await service.get('/notes').expect(200)

    limitFiles('unlimited')
    await load.more(50)
    await load.stop()
    expect(load.failures.filter((failure) => !failure.includes('UNAVAILABLE'))).toEqual([])
    expect((await allNoteIds(service)).sort()).toEqual(load.acknowledged.sort())
    await service.kill('SIGTERM')
    expect(new Database(`${service.env.DATA_DIR}/shallot.db`).pragma('integrity_check')).toEqual([
      { integrity_check: 'ok' },
    ])
  })
})

test('a backup that is made under load restores every write that was acknowledged before it', async () => {
  const [service, target] = [await startInstance(), { DATA_DIR: tempDir() }]
  const load = writeLoad(await service.register())
  await load.more(50)
  const acknowledged = [...load.acknowledged]
  await move(service.env, target)
  await load.stop()
  await expectAllThere(await startInstance(target), { acknowledged })
})
