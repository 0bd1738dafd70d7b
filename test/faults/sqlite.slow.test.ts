import { copyFileSync } from 'node:fs'
import { setTimeout as wait } from 'node:timers/promises'
import Database from 'libsql'
import { createApp } from '../../src/index.js'
import { moduleOf, startApp } from '../support/app.js'
import { notes } from '../support/notes.js'
import { run, startInstance } from '../support/process.js'
import { atEnd, eventually, tempDir } from '../support/servers.js'

const warnings = (logs) => logs.filter(({ level }) => level === 'warn')

test('while another holds the write lock, writes wait without blocking, and work again at once', async () => {
  const app = await startApp({}, { modules: [notes] })
  const user = await app.register()
  const write = () => user.post('/notes').send({ text: 'a' })
  // In this process, so the lock could never be given up if waiting for it blocked the event loop.
  const other = new Database(`${app.config.DATA_DIR}/shallot.db`)

  other.exec('BEGIN IMMEDIATE')
  const patient = write().then(({ status }) => status)
  await eventually(() => app.load.inFlight === 1)
  await app.get('/notes').expect(200)
  other.exec('ROLLBACK')
  expect(await patient).toBe(201)

  other.exec('BEGIN IMMEDIATE')
  await Promise.all([write().expect(503), app.get('/health/ready').expect(503)])
  other.exec('ROLLBACK')
  await write().expect(201)
  await app.get('/health/ready').expect(200)
  expect((await app.get('/notes')).body.items).toHaveLength(2)
  expect(warnings(app.logs)).toContainEqual(
    expect.objectContaining({
      error: expect.objectContaining({
        message: 'database is locked',
        stack: expect.stringContaining(' at '),
      }),
    }),
  )
})

test('after a clean stop, shallot.db alone holds everything', async () => {
  const first = await startInstance()
  const { body } = await (await first.register()).post('/notes').send({ text: 'kept' })
  expect(await first.kill('SIGTERM')).toBe(0)
  const DATA_DIR = tempDir()
  copyFileSync(`${first.env.DATA_DIR}/shallot.db`, `${DATA_DIR}/shallot.db`)
  await (await startApp({ DATA_DIR }, { modules: [notes] })).get(`/notes/${body.id}`).expect(200, body)
})

test('a stop that cannot fold the log in says so', async () => {
  const app = await startApp()
  const reader = new Database(`${app.config.DATA_DIR}/shallot.db`)
  reader.exec('BEGIN; SELECT count(*) FROM users')
  await app.register()
  await app.stop()
  reader.close()
  expect(warnings(app.logs)).toMatchObject([{ message: expect.stringContaining('keep shallot.db-wal') }])
})

test('a second server on one folder refuses to start and names the cure, but a command runs', async () => {
  const { DATA_DIR } = (await startInstance()).env
  const command = run('src/cli.ts', ['user', 'create', 'a@a.test'], {
    env: { DATA_DIR },
    input: 'a long password',
  })
  expect(await command.result).toMatchObject({ code: 0, stderr: '' })

  const settings = { DATA_DIR, SHUTDOWN_GRACE_SECONDS: '0' }
  const refusal = /DATA_DIR: another server.*MONGODB_URL and REDIS_URL/
  await expect(startInstance(settings)).rejects.toThrow(refusal)
  await expect(startApp(settings, { dataDirLock: undefined })).rejects.toThrow(refusal)
})

test.each(['SIGTERM', 'SIGKILL'])(
  'a restart waits for the server that %s ends, before it migrates',
  async (signal) => {
    const first = await startInstance()
    let hasMigrated = false
    const migrations = [{ name: 'a', up: async () => void (hasMigrated = true) }]
    const starting = startApp(
      { DATA_DIR: first.env.DATA_DIR, PORT: first.env.PORT, SHUTDOWN_GRACE_SECONDS: '30' },
      { dataDirLock: 'start', modules: [moduleOf(() => ({}), { migrations })] },
    )
    await first.register()
    expect(hasMigrated).toBe(false)
    await first.kill(signal)
    await (await starting).get('/health/ready').expect(200)
    expect(hasMigrated).toBe(true)
  },
)

test("a command's event clears the server's caches, and the server's own events clear only their tags", async () => {
  const app = await startApp({}, { modules: [notes] })
  const listener = await app.listen()
  const { body } = await (await app.register()).post('/notes').send({ text: 'old' })
  await app.get('/')
  await wait(600)
  await app.get('/').expect('X-Cache', 'HIT')

  const command = await createApp({ ...app.config, LOG_LEVEL: 'silent' })
  atEnd(command.stop)
  await app.get(`/notes/${body.id}`).expect(/old/)
  await command.services.store.collection({ name: 'notes' }).update(body.id, { text: 'new' })
  await command.services.events.publish({ name: 'note.saved', data: body, tags: ['notes'] })
  await eventually(() => app.get(`/notes/${body.id}`).expect(/new/), 5000)
  expect(await listener.take(2)).toMatchObject([{ name: 'note.saved' }, { name: 'reset' }])
})
