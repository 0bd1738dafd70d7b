import { setTimeout as wait } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { createReaderPool } from '../../src/platform/services/store/sqlite/reader-pool.js'
import { createWriter } from '../../src/platform/services/store/sqlite/writer.js'
import { startApp } from '../support/app.js'
import { atEnd, tempDir } from '../support/servers.js'

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')

const COUNT_TO =
  'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?) SELECT count(*) AS value FROM n'
const MANY = 50_000_000

function openPool() {
  const path = `${tempDir()}/test.db`
  const writer = createWriter(path)
  const pool = createReaderPool(path, writer)
  atEnd(() => pool.close().then(writer.close))
  return (sql, values = [], signal?) => pool.run((db) => db.asyncValue(sql, values, signal), signal)
}

async function interrupt(read, whileRunning = () => {}) {
  const controller = new AbortController()
  const result = read(COUNT_TO, [MANY], controller.signal).catch((error) => error.message)
  await wait(50)
  whileRunning()
  await wait(50)
  controller.abort(new Error('Interrupted'))
  return result
}

// If a finalizer blocked the event loop until the query ended, there would be nothing left to interrupt.
test.each([
  ['an interrupted query', (read) => interrupt(read)],
  [
    'more kinds of query than a connection keeps',
    async (read) => {
      for (let n = 0; n < 250; n++) expect(await read(`SELECT ${n} AS value`)).toBe(n)
    },
  ],
])('after %s, garbage collection does not wait for a running query', async (_, before) => {
  const read = openPool()
  await before(read)
  expect(await interrupt(read, collectGarbage)).toBe('Interrupted')
  expect(await read(COUNT_TO, [3])).toBe(3)
})

test('transactions keep working when their connection is replaced', async () => {
  const { store } = await startApp()
  const things = store.collection({ name: 'things' })
  await things.insert({ id: 'taken' })
  // Each failed statement is discarded.
  for (let n = 0; n < 250; n++) {
    await expect(store.transaction(() => things.insert({ id: 'taken' }))).rejects.toMatchObject({
      code: 'CONFLICT',
    })
    await store.transaction(() => things.insert({ id: `thing-${n}` }))
  }
  expect(await store.transaction(() => things.count({}))).toBe(251)
})

test('a read lets a large log start again first, even just after a commit', async () => {
  const path = `${tempDir()}/test.db`
  const writer = createWriter(path, () => {})
  const pool = createReaderPool(path, writer)
  atEnd(() => pool.close().then(writer.close))
  await writer.write((db) => db.exec('CREATE TABLE things (body)'))

  // This read keeps the commits from being checkpointed.
  await pool.run(async (db) => {
    db.exec('BEGIN; SELECT count(*) FROM things')
    await writer.write((db) => db.exec('INSERT INTO things VALUES (zeroblob(70000000))'))
    db.exec('ROLLBACK')
  })
  expect(writer.pendingLogBytes()).toBeGreaterThan(70_000_000)
  expect(await pool.run(async () => writer.pendingLogBytes())).toBe(0)
})
