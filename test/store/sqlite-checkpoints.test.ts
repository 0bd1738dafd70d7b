import { statSync } from 'node:fs'
import { jest } from '@jest/globals'
import Database from 'libsql'
import { openStore } from '../../src/platform/services/store/open-store.js'
import { slowTest } from '../support/app.js'
import { atEnd, tempDir } from '../support/servers.js'

const MIB = 2 ** 20

async function open(dir = tempDir()) {
  const store = await openStore({ DATA_DIR: dir }, { info() {}, warn() {} })
  atEnd(() => store.close())
  const things = store.collection({ name: 'things' })
  await store.indexed()
  const path = `${dir}/shallot.db`
  function add(id) {
    // The log's size is read at most every 50 ms.
    skippedMs += 50
    return things.insert({ id: `${id}`, body: 'x'.repeat(MIB) })
  }
  return { store, things, add, dir, path, logSize: () => statSync(`${path}-wal`).size }
}

const now = performance.now.bind(performance)
let skippedMs = 0
beforeEach(() => void jest.spyOn(performance, 'now').mockImplementation(() => now() + skippedMs))
afterEach(() => jest.restoreAllMocks())

test.each([
  ['writes', ({ add }, id) => add(id)],
  ['transactions', ({ store, add }, id) => store.transaction(() => add(id))],
])('%s keep the log bounded', async (_, write) => {
  const opened = await open()
  for (let id = 0; id < 40; id++) {
    await write(opened, id)
    expect(opened.logSize()).toBeLessThan(18 * MIB)
  }
  expect(await opened.things.count({})).toBe(40)
})

test('no checkpoint runs while another connection has the write lock, even straight after a commit', async () => {
  const { add, path, logSize } = await open()
  const [other, sizeAtStart] = [new Database(path), statSync(path).size]
  // Another process wins the lock at the moment that each commit releases it.
  const { exec } = Database.prototype
  const spy = jest.spyOn(Database.prototype, 'exec').mockImplementation(function (sql) {
    exec.call(this, sql)
    if (sql === 'COMMIT') other.exec('BEGIN IMMEDIATE')
  })
  for (let id = 0; id < 20; id++) await add(id).then(() => other.exec('ROLLBACK'))
  expect(statSync(path).size).toBe(sizeAtStart)

  spy.mockRestore()
  for (const id of ['checkpoints', 'restarts the log']) await add(id)
  expect(statSync(path).size).toBeGreaterThan(20 * MIB)
  expect(logSize()).toBe(16 * MIB)
})

slowTest('nor does one at the close', async () => {
  const { store, add, path } = await open()
  await add('a')
  const [other, before] = [new Database(path), statSync(path).size]
  other.exec('BEGIN IMMEDIATE')
  await store.close()
  other.exec('ROLLBACK')
  expect(statSync(path).size).toBe(before)
})

test('only the last to close empties the log, since that is not safe while another may write', async () => {
  const server = await open()
  const command = await open(server.dir)
  await command.add('a')
  await command.store.close()
  expect(statSync(server.path).size).toBeGreaterThan(MIB)
  expect(server.logSize()).toBeGreaterThan(MIB)

  await server.store.close()
  expect(statSync(`${server.path}-wal`, { throwIfNoEntry: false })?.size ?? 0).toBe(0)
})
