import { PassThrough } from 'node:stream'
import { setTimeout as wait } from 'node:timers/promises'
import { createApp, loadConfig } from '../dist/index.js'
import { startRedis } from '../test/support/servers.js'
import {
  DATABASES,
  installPeers,
  inTurns,
  main,
  median,
  ratioOf,
  SETTINGS,
  table,
  verdict,
} from './harness.js'

const BACKLOG = 3000

function deferred() {
  let resolve
  return { promise: new Promise((given) => (resolve = given)), resolve }
}

async function starting() {
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const app = await createApp(
      loadConfig({ ...SETTINGS, ...(await empty()), PORT: '0', LOG_LEVEL: 'silent' }),
    )
    let begun
    const job = app.services.jobs.define('nothing', { run: () => begun.resolve() })
    await app.listen()
    const times = []
    for (let n = 0; n < 101; n++) {
      await wait(30)
      begun = deferred()
      const started = performance.now()
      await Promise.all([job.enqueue(), begun.promise])
      times.push(performance.now() - started)
    }
    rows.push([database, median(times).toFixed(1), verdict(median(times) < 50)])
    await app.stop()
  }
  table(['Database', 'Enqueue to start, ms', 'Under 50'], rows)
}

/** Drains a backlog of jobs that do nothing, 20 at once, in turns with BullMQ on a Redis that syncs every write. */
async function bullmq() {
  installPeers()
  const { Queue, Worker } = await import('bullmq')
  const redis = await startRedis(['--appendonly', 'yes', '--appendfsync', 'always'])
  const connection = { host: '127.0.0.1', port: Number(new URL(redis.url).port) }
  const queue = new Queue('nothing', { connection })

  /** `start` starts a worker with this handler, and returns the function that stops it. */
  async function rateOf(start) {
    const done = deferred()
    let [ran, started] = [0, 0]
    const stop = await start(async () => {
      if (ran++ === 0) started = performance.now()
      if (ran === BACKLOG) done.resolve()
    })
    await done.promise
    const rate = BACKLOG / ((performance.now() - started) / 1000)
    await stop()
    return rate
  }

  const theirs = () =>
    rateOf(async (run) => {
      await queue.addBulk(
        Array(BACKLOG).fill({ name: 'nothing', data: {}, opts: { removeOnComplete: true } }),
      )
      const worker = new Worker('nothing', run, { connection, concurrency: 20 })
      return () => worker.close()
    })

  const ours = (settings) => () =>
    rateOf(async (run) => {
      const config = loadConfig({ ...SETTINGS, ...settings, PORT: '0', LOG_LEVEL: 'silent' })
      const app = await createApp(config, { logTo: new PassThrough() })
      const job = app.services.jobs.define('nothing', { run, concurrency: 20 })
      await Promise.all(Array.from({ length: BACKLOG }, () => job.enqueue()))
      await app.listen()
      return app.stop
    })

  const measurements = [theirs, ours(await DATABASES.SQLite()), ours(await DATABASES.MongoDB())]
  const [baseline, ...rates] = await inTurns(measurements, 5)
  await queue.close()
  table(
    ['Database', 'Jobs/s', 'BullMQ', 'Ratio'],
    Object.keys(DATABASES).map((name, at) => [
      name,
      median(rates[at]).toFixed(0),
      median(baseline).toFixed(0),
      ratioOf(rates[at], baseline).toFixed(2),
    ]),
  )
}

/** This process's CPU time for 100 jobs that hold 1 MB each. */
async function large() {
  async function cpuOf(work) {
    const before = process.cpuUsage()
    await work()
    const { user, system } = process.cpuUsage(before)
    return ((user + system) / 1000).toFixed(0)
  }

  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const app = await createApp(
      loadConfig({ ...SETTINGS, ...(await empty()), PORT: '0', LOG_LEVEL: 'silent' }),
    )
    const { jobs } = app.services
    const [done, data] = [deferred(), 'Some text. '.repeat(90_000)]
    let left = 100
    const job = jobs.define('large', { run: () => --left === 0 && done.resolve() })
    rows.push([
      database,
      await cpuOf(async () => {
        for (let n = 0; n < 100; n++) await job.enqueue(data)
      }),
      await cpuOf(() => jobs.page('waiting', { limit: 100 })),
      await cpuOf(() => Promise.all([app.listen(), done.promise])),
    ])
    await app.stop()
  }
  table(['Database', 'Enqueue, ms', 'List, ms', 'Run, ms'], rows)
}

await main({ starting, bullmq, large })
