import { statSync } from 'node:fs'
import { newId, route } from '../../src/index.js'
import { currentCall } from '../../src/platform/core/async/call-context.js'
import { createReadQueues } from '../../src/platform/services/store/scheduling/read-queues.js'
import { describeWith, moduleOf, onEachDatabase, slowTest, startApp } from '../support/app.js'
import { adminCommand, eventually, startReplicaSet, tempDir } from '../support/servers.js'
import { raw } from '../support/streams.js'

const WORDS = Array.from({ length: 40 }, (_, n) => `w${n}`).join(' ')

/** A service whose route `GET /a` and channel `a` run `handle(things)`. */
async function serve(settings, handle, rows = 0) {
  let things
  const module = moduleOf(({ store }) => {
    things = store.collection({ name: 'things', indexes: [['kind']], searchable: ['title'] })
    const cache = settings.isCached && { cache: { seconds: 60, tags: [] } }
    return {
      routes: [
        route({
          method: 'GET',
          path: '/a',
          summary: 'A',
          access: 'public',
          ...cache,
          handle: () => handle(things),
        }),
      ],
      channels: { a: () => handle(things) },
    }
  })
  const app = await startApp({ ...settings, TRUST_PROXY: '1' }, { modules: [module] })
  for (let left = rows; left > 0; left -= 500) {
    await Promise.all(
      Array.from({ length: Math.min(left, 500) }, () =>
        things.insert({ id: newId(), kind: 'a', title: WORDS }),
      ),
    )
  }
  return { ...app, things }
}

/** Counts for ever, until a count fails. */
function endlessCounts() {
  const state = { counts: 0, failure: undefined }
  async function handle(things) {
    try {
      for (; state.counts < 1e6; state.counts++) await things.count({})
    } catch (error) {
      state.failure = error.message
      throw error
    }
  }
  return { state, handle }
}

const request = (app) => raw(app.url, `GET /a HTTP/1.1\r\nHost: ${new URL(app.url).host}\r\n\r\n`)

const as = (caller, work) =>
  currentCall.run({ caller, startedAt: 0, queuedReads: 0, cancellation: new AbortController().signal }, work)

onEachDatabase((emptyDatabase) => {
  test.each([
    ['a count', (things) => things.count({})],
    ['a search', (things) => things.page({}, { search: WORDS, limit: 1 })],
    ['an offset', (things) => things.page({}, { offset: 500, limit: 1 })],
    ['a filter beyond its index', (things) => things.page({ kind: 'a', other: 1 }, { limit: 1 })],
    [
      'a count in a transaction',
      (things, store) => store.transaction(() => leavesEventLoop(things.count({}, { search: WORDS }))),
    ],
  ])('%s does not hold the event loop', async (name, read) => {
    const { things, store } = await serve(await emptyDatabase(), () => {}, 1000)
    const result = read(things, store)
    expect(await (name.endsWith('transaction') ? result : leavesEventLoop(result))).toBe(true)
  })

  test('slow reads stop when the client disconnects, by HTTP and by WebSocket', async () => {
    const { state, handle } = endlessCounts()
    const app = await serve(await emptyDatabase(), handle)
    const starts = [
      async () => (await request(app)).socket,
      async () => {
        const { ws, call } = await app.connect()
        call('a')
        return { destroy: () => ws.terminate() }
      },
    ]
    for (const start of starts) {
      Object.assign(state, { counts: 0, failure: undefined })
      const connection = await start()
      await eventually(() => state.counts > 0)
      connection.destroy()
      await eventually(() => expect(state.failure).toBe('The request was cancelled'))
    }
  })

  test('slow reads stop when the request times out', async () => {
    const { state, handle } = endlessCounts()
    const app = await serve({ ...(await emptyDatabase()), HANDLER_TIMEOUT_SECONDS: '0.2' }, handle)
    await app.get('/a').expect(503)
    await eventually(() => expect(state.failure).toBe('The request was cancelled'))
  })

  test('a request that has written something runs to its end', async () => {
    let counted
    const app = await serve(await emptyDatabase(), async (things) => {
      await things.insert({ id: 'a' })
      client.socket.destroy()
      await eventually(() => app.logs.some(({ status }) => status === 499))
      counted = await things.count({})
    })
    const client = await request(app)
    await eventually(() => expect(counted).toBe(1))
  })

  test('a cancelled request does not fail another that shares its cache entry', async () => {
    const { state, handle } = endlessCounts()
    const app = await serve({ ...(await emptyDatabase()), isCached: true }, (things) =>
      state.failure ? { ok: true } : handle(things),
    )
    const first = await request(app)
    await eventually(() => state.counts > 0)
    const second = await request(app)
    await eventually(() => app.load.inFlight === 2)
    first.socket.destroy()
    expect(await second.until(/\r\n\r\n/)).toMatch(/^HTTP\/1.1 200/)
  })

  test("one client's flood is refused past its share of the queue, while another client is served", async () => {
    // All requests start their counts in one tick, so the result does not depend on the machine's speed.
    const waiting = []
    async function countWhenAllHaveArrived(things) {
      await new Promise((resolve) => waiting.push(resolve) === 201 && waiting.forEach((start) => start()))
      return { total: await things.count({}) }
    }
    const app = await serve(await emptyDatabase(), countWhenAllHaveArrived, 1)
    const from = (address) => fetch(`${app.url}/a`, { headers: { 'X-Forwarded-For': address } })
    const flood = Array.from({ length: 200 }, () => from('192.0.2.1'))
    await eventually(() => waiting.length === 200)
    expect(await (await from('192.0.2.2')).json()).toEqual({ total: 1 })

    const statuses = (await Promise.all(flood)).map(({ status }) => status)
    const running = app.store.mongo ? 2 : 1
    expect(statuses.filter((status) => status === 200)).toHaveLength(running + 128)
    expect(new Set(statuses)).toEqual(new Set([200, 503]))
  })

  test('one request may make more slow reads at once than a caller may queue', async () => {
    const app = await serve(
      await emptyDatabase(),
      (things) => Promise.all(Array.from({ length: 300 }, () => things.count({}))),
      1,
    )
    await app.get('/a').expect(200, Array(300).fill(1))
  })
})

test("a caller's slow read does not wait behind another caller's backlog", async () => {
  const { slowRead } = createReadQueues({ limit: 1, perCaller: 1 }, () => false)
  const started = []
  await Promise.all(
    [...'aaaaab'].map((caller) => as(caller, () => slowRead(async () => started.push(caller)))),
  )
  expect(started.join('')).toBe('aabaaa')
})

describeWith('mongod')("one caller's searches", () => {
  test('do not fill the connection pool with their index reads', async () => {
    const mongo = await startReplicaSet()
    const searches = (things) =>
      Promise.all(Array.from({ length: 60 }, (_, n) => things.page({}, { search: `a${n} b${n}`, limit: 1 })))
    const app = await serve({ MONGODB_URL: mongo.newUrl() }, searches, 1)
    await adminCommand(mongo, {
      configureFailPoint: 'failCommand',
      mode: 'alwaysOn',
      data: { failCommands: ['aggregate'], blockConnection: true, blockTimeMS: 50 },
    })
    const connections = async () => (await app.store.mongo.admin().serverStatus()).connections.totalCreated
    const before = await connections()
    await app.get('/a').expect(200)
    expect((await connections()) - before).toBeLessThan(10)
  })
})

describe("while one caller's slow reads wait in its queue", () => {
  async function withBacklog() {
    const { store, caches } = await startApp()
    const things = store.collection({ name: 'things', indexes: [['kind']] })
    await things.insert({ id: 'a', kind: 'a' })
    await things.count({})
    // Each of these requests counts again and again, so the queue stays long.
    const backlog = { counts: 0, isOver: false }
    const flood = Array.from({ length: 100 }, () =>
      as('a', async () => {
        while (!backlog.isOver) backlog.counts += await things.count({})
      }),
    )
    const end = () => ((backlog.isOver = true), Promise.all(flood))
    return { things, caches, backlog, end }
  }

  test("another caller's page does not wait with a query that they share", async () => {
    const { things, backlog, end } = await withBacklog()
    const page = (kind) => () => things.page([{ kind: 'a' }, { kind }], { limit: 100 })
    await Promise.all([as('a', page('b')), as('b', page('c'))])
    expect(backlog.counts).toBeLessThan(50)
    await end()
  })

  test('another caller does not wait for a cache entry that is being loaded there', async () => {
    const { things, caches, end } = await withBacklog()
    const cache = caches.create(10_000)
    async function manyCounts() {
      for (let n = 0; n < 30; n++) await things.count({})
      return 'by a'
    }
    const first = as('a', () => cache.load('key', { seconds: 9, tags: [] }, manyCounts))
    expect(await as('b', () => cache.load('key', { seconds: 9, tags: [] }, async () => 'by b'))).toBe('by b')
    await Promise.all([end(), first])
  })
})

/** Work that runs on the event loop has ended after a few ticks, with no poll for I/O in between. */
async function leavesEventLoop(work) {
  let isDone = false
  const done = work.finally(() => (isDone = true))
  for (let tick = 0; tick < 50; tick++) await new Promise((resolve) => process.nextTick(resolve))
  const isPending = !isDone
  await done
  return isPending
}

slowTest("overlapping slow reads do not let SQLite's log grow without bound", async () => {
  const DATA_DIR = tempDir()
  const { things } = await serve({ DATA_DIR }, () => {}, 10_000)
  let isWriting = true
  const reading = [1, 2].map(async () => {
    while (isWriting) await things.count({}, { search: WORDS })
  })
  let largest = 0
  for (let n = 0; n < 250; n++) {
    await things.upsert({ id: 'large', body: `${n % 10}`.repeat(1_000_000) })
    largest = Math.max(largest, statSync(`${DATA_DIR}/shallot.db-wal`).size)
    await new Promise((resolve) => setTimeout(resolve, 20))
  }
  isWriting = false
  await Promise.all(reading)
  expect(largest / 2 ** 20).toBeLessThan(200)
})

describeWith('mongod')('MongoDB', () => {
  test('ends the query of a client that has disconnected', async () => {
    const mongo = await startReplicaSet()
    const app = await serve(
      { MONGODB_URL: mongo.newUrl() },
      (things) => things.count({}, { search: WORDS }),
      10_000,
    )
    // The server looks for a closed connection twice a second, so the query is slowed down to last longer than that.
    await adminCommand(mongo, {
      configureFailPoint: 'setYieldAllLocksWait',
      mode: 'alwaysOn',
      data: { waitForMillis: 300 },
    })
    await app.store.mongo.command({ profile: 2 })
    const client = await request(app)
    const running = { currentOp: 1, ns: /things$/, planSummary: /IXSCAN/, microsecs_running: { $gt: 20_000 } }
    await eventually(async () => (await app.store.mongo.admin().command(running)).inprog.length > 0)
    client.socket.destroy()
    const profile = app.store.mongo.collection('system.profile')
    await eventually(async () => (await profile.findOne({ errName: 'ClientDisconnect' })) !== null)
  })
})
