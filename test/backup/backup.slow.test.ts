import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { Readable } from 'node:stream'
import { buffer, text } from 'node:stream/consumers'
import { jest } from '@jest/globals'
import { newId } from '../../src/index.js'
import { onEachDatabase, startApp } from '../support/app.js'
import { backUp, restore, withoutProgress } from '../support/backup.js'
import { run } from '../support/process.js'
import { eventually, tempDir } from '../support/servers.js'
import { shop } from '../support/shop.js'

const from = (content) => Readable.from([Buffer.from(content)])
const idsIn = (blobs) => Readable.from(blobs.list()).toArray()

onEachDatabase((emptyDatabase) => {
  test('a backup that is made among transactions and deletions shows one moment', async () => {
    const settings = await emptyDatabase()
    const app = await startApp(settings, { modules: [shop] })
    const { blobs } = app.store
    await app.put('/test-shop').send({ left: 100_000 })
    // Between the orders and the stock, so that reading them takes a while.
    const padding = app.store.collection({ name: 'test-padding' })
    await Promise.all(
      Array.from({ length: 100 }, () => padding.insert({ id: newId(), text: 'x'.repeat(100_000) })),
    )

    const records = app.store.collection({ name: 'test-files' })
    const live = []
    async function replaceFile() {
      const id = newId()
      await blobs.put(id, from(id))
      await records.insert({ id })
      if (live.push(id) <= 5) return
      const oldest = live.shift()
      await records.delete(oldest)
      await blobs.delete(oldest)
    }
    for (let count = 0; count < 5; count++) await replaceFile()

    let isDone = false
    const repeat = async (work) => {
      while (!isDone) await work()
    }
    const loops = [repeat(() => app.post('/test-shop').expect(201)), repeat(replaceFile)]
    // In another process, so that this one goes on writing.
    const path = `${tempDir()}/backup`
    const { code, stderr } = await run('src/cli.ts', ['backup', path], { env: settings }).result
    isDone = true
    await Promise.all(loops)
    expect([code, withoutProgress(stderr)]).toEqual([0, ''])

    const target = await emptyDatabase()
    await restore(target, path)
    const restored = await startApp(target, { modules: [shop] })
    const { left, orders } = (await restored.get('/test-shop')).body
    expect([left + orders.length, orders.length > 0]).toEqual([100_000, true])
    const { items } = await restored.store.collection({ name: 'test-files' }).page({}, { limit: 100 })
    expect(items.length).toBeGreaterThanOrEqual(5)
    for (const { id } of items) expect(await text(await restored.store.blobs.open(id))).toBe(id)

    await app.runJobs({ inSeconds: 60 })
    expect((await idsIn(blobs)).sort()).toEqual(live)
  })

  test('a blob that is deleted during a backup is gone to the service, and can be written again', async () => {
    const app = await startApp(await emptyDatabase())
    const { blobs } = app.store
    await blobs.put('a', from('old'))
    const release = await app.locks.acquire('platform:backup')
    await blobs.delete('a')
    await expect(blobs.open('a')).rejects.toMatchObject({ code: 'NOT_FOUND' })
    expect(await idsIn(blobs)).toEqual(['a'])
    await blobs.put('a', from('new'))
    await release()
    await app.runJobs({ inSeconds: 60 })
    expect(await text(await blobs.open('a'))).toBe('new')
  })

  test('restore refuses data, a damaged file and newer data, and changes nothing', async () => {
    const [source, target] = [await emptyDatabase(), await emptyDatabase()]
    const app = await startApp(source)
    const { path } = await backUp(source)
    await expect(restore(source, path)).rejects.toThrow(/already has data, in .*users/)

    const [whole, bad] = [readFileSync(path), `${tempDir()}/bad`]
    writeFileSync(bad, whole.subarray(0, -100))
    await expect(restore(target, bad)).rejects.toThrow('cut short')
    writeFileSync(bad, whole.with(100, whole[100] ^ 1))
    await expect(restore(target, bad)).rejects.toThrow('altered')
    await expect(restore(target, `${bad}-none`)).rejects.toThrow('no such file')

    await app.store
      .collection({ name: 'migrations' })
      .upsert({ id: 'platform', applied: ['from-the-future'] })
    await expect(restore(target, (await backUp(source)).path)).rejects.toThrow(
      /newer version.*from-the-future/,
    )

    await restore(target, path)
    await (await startApp({ ...target, ADMIN_EMAIL: '', ADMIN_PASSWORD: '' })).admin()
  })

  test.each(['SIGINT', 'SIGKILL'])(
    'a restore that meets %s is never served, and can be run again',
    async (signal) => {
      const [source, target] = [await emptyDatabase(), await emptyDatabase()]
      const app = await startApp(source)
      const content = randomBytes(1024)
      for (let n = 0; n < 150; n++) await app.store.blobs.put(`blob${n}`, from(content))
      const { path } = await backUp(source)

      const running = run('src/cli.ts', ['restore', path], { env: target })
      const targetDb =
        target.MONGODB_URL && app.store.mongo.client.db(new URL(target.MONGODB_URL).pathname.slice(1))
      const stored = async () =>
        targetDb
          ? targetDb.collection('blobs.files').countDocuments()
          : readdirSync(`${target.DATA_DIR}/files`).length
      await eventually(async () => (await stored()) > 0)
      await running.kill(signal)

      if (signal === 'SIGINT') {
        expect([withoutProgress(running.output.stderr), await stored()]).toEqual([
          expect.stringContaining('interrupted. Nothing was restored'),
          0,
        ])
      } else {
        await expect(startApp(target)).rejects.toThrow('A restore into this database has not finished')
      }
      // The lock of a process that was killed lasts ten seconds.
      await eventually(() => restore(target, path))
      const { blobs } = (await startApp(target)).store
      expect([(await idsIn(blobs)).length, await buffer(await blobs.open('blob0'))]).toEqual([150, content])
    },
  )
})

test("a backup is its owner's alone, replaces only a backup, and is not made of nothing", async () => {
  const settings = { DATA_DIR: tempDir() }
  await expect(backUp(settings)).rejects.toThrow('has no data')
  await startApp(settings)
  const { path, printed } = await backUp(settings)
  expect(printed).toMatch(/Backed up \d+ documents and 0 files/)
  await backUp(settings, path)
  expect([statSync(path).mode & 0o777, readdirSync(dirname(path))]).toEqual([0o600, ['backup']])
  await expect(backUp(settings, `${settings.DATA_DIR}/shallot.db`)).rejects.toThrow('is not a backup')
})

test('a backup that has lost its lock for a while fails, and leaves the earlier one', async () => {
  const settings = { DATA_DIR: tempDir() }
  const app = await startApp(settings)
  await app.store.blobs.put('large', from(randomBytes(30_000_000)))
  const { path } = await backUp(settings)
  const { ino } = statSync(path)

  const failure = backUp(settings, path).catch((error) => error.message)
  await eventually(() => readdirSync(dirname(path)).length > 1)
  const { now } = Date
  const paused = jest.spyOn(Date, 'now').mockImplementation(() => now() + 11_000)
  expect(await failure.finally(() => paused.mockRestore())).toMatch('lost its lock')
  expect([readdirSync(dirname(path)), statSync(path).ino]).toEqual([['backup'], ino])
})

test('on a terminal, both commands show progress', async () => {
  const settings = { DATA_DIR: tempDir() }
  await startApp(settings)
  const { path, printed } = await backUp(settings)
  expect(printed).toMatch(/\r\d+ documents and 0 files/)
  expect(await restore({ DATA_DIR: tempDir() }, path)).toMatch(/\rChecking: 100%.*Restored \d+ documents/s)
})
