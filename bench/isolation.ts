import { request } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as wait } from 'node:timers/promises'
import { child } from '../test/support/servers.js'
import {
  ARTICLE,
  baseline,
  DATABASES,
  main,
  median,
  post,
  register,
  seed,
  SHALLOT,
  startServer,
  table,
  verdict,
} from './harness.js'
import { WORKLOADS } from './heavy-client.js'

const ROWS = Number(process.env.ROWS ?? 1_000_000)
const SECONDS = Number(process.env.SECONDS_EACH ?? 8)
const ROUNDS = Number(process.env.ROUNDS ?? 1)
const WARM_UP_SECONDS = 2
const TARGET_MS = 250
const LARGEST = { control: '\x01'.repeat(100_000), markup: '"&'.repeat(50_000) }

/** On a new connection, as a probe or a new visitor would. Resolves to the milliseconds that it took. */
function timeOf(url, localAddress) {
  const started = performance.now()
  return new Promise((resolve, reject) => {
    request(url, { localAddress, agent: false }, (response) => {
      const isServed = response.statusCode === 200
      response.resume().on('end', () => resolve(isServed ? performance.now() - started : Infinity))
    })
      .on('error', reject)
      .end()
  })
}

/** The slowest answer until `isOver()`. Each request differs, so that none is served from the cache. */
async function slowest(url, localAddress, isOver) {
  let most = 0
  for (let n = 0; !isOver(); n++, await wait(50))
    most = Math.max(most, await timeOf(`${url}n=${n}`, localAddress))
  return most
}

/** Each release fills a database of its own, since an earlier one can't open a later one's. */
async function prepare(database, args, seed) {
  const settings = { ...(await DATABASES[database]()), RATE_LIMIT_MAX: '600' }
  await seed(settings, ROWS)
  const server = await startServer(args, settings)
  const { accessToken } = await register(server)
  for (const [tag, body] of Object.entries(LARGEST)) {
    for (let n = 0; n < 100; n++)
      await post(`${server.url}/api/v1/articles`, { ...ARTICLE, body, tags: [tag] }, accessToken)
  }
  await server.kill('SIGTERM')
  return { args, settings }
}

/** Each client has a loopback address of its own, so the default rate limit holds for each. */
async function overload({ args, settings }, name) {
  const server = await startServer(args, settings)
  // A token expires before all the cases have run.
  const { accessToken } = await register(server)
  function startHeavyClient(address, seconds) {
    const client = [
      '--import',
      'tsx',
      'bench/heavy-client.ts',
      server.url,
      address,
      accessToken,
      name,
      `${seconds}`,
    ]
    return child('taskset', ['-c', '1', process.execPath, ...client], {
      stdio: ['ignore', 'pipe', 'inherit'],
    })
  }
  // A server that has just started still has to load and compile its code.
  await startHeavyClient('127.0.0.2', WARM_UP_SECONDS).exited
  await wait(WARM_UP_SECONDS * 1000)

  const heavy = startHeavyClient('127.0.0.3', SECONDS)
  const statuses = text(heavy.process.stdout)
  const isOver = () => heavy.process.exitCode !== null
  const [health, page] = await Promise.all(
    ['/health/live?', '/api/v1/articles?tag=tag2&'].map((path) =>
      slowest(server.url + path, '127.0.0.4', isOver),
    ),
  )
  await server.kill()
  return { statuses: await statuses, health, page }
}

const measure = (database) => async () => {
  const releases = [await prepare(database, SHALLOT, seed)]
  if (baseline) {
    const theirs = await import(`${process.env.BASELINE}/bench/harness.ts`)
    releases.push(await prepare(database, baseline, theirs.seed))
  }

  const rows = []
  const ratios = []
  for (const name of Object.keys(WORKLOADS).filter((name) => new RegExp(process.env.ONLY ?? '').test(name))) {
    const results = releases.map(() => [])
    for (let round = 0; round < ROUNDS; round++) {
      const order = (rows.length + round) % 2 ? [...releases.keys()].reverse() : releases.keys()
      for (const at of order) results[at].push(await overload(releases[at], name))
    }
    const times = results.flatMap((all) =>
      ['health', 'page'].map((key) => median(all.map((each) => each[key]))),
    )
    const isMet = Math.max(times[0], times[1]) <= TARGET_MS
    // A refused request counts as one that waited for the whole case.
    const slowestOf = (at) => Math.min(Math.max(times[at], times[at + 1]), SECONDS * 1000)
    ratios.push(slowestOf(0) / slowestOf(2))
    rows.push([name, results[0][0].statuses, ...times.map((ms) => ms.toFixed(0)), verdict(isMet)])
  }
  const columns = [
    'Liveness, ms',
    'A page of 20, ms',
    ...(baseline ? ['Baseline: liveness', 'Baseline: page'] : []),
  ]
  table([database, 'Statuses of the heavy client', ...columns, `Within ${TARGET_MS} ms`], rows)
  const mean = ratios.reduce((product, ratio) => product * ratio, 1) ** (1 / ratios.length)
  if (baseline)
    console.log(`\nThe slowest answer relative to the baseline's, geometric mean: ${mean.toFixed(2)}`)
}

await main({ sqlite: measure('SQLite'), mongodb: measure('MongoDB') })
