import pMap from 'p-map'
import { cleanUp, startRedis } from '../test/support/servers.js'
import {
  ARTICLE,
  baseline,
  DATABASES,
  main,
  post,
  register,
  SHALLOT,
  startServer,
  table,
  verdict,
  wrk,
} from './harness.js'

const SECONDS = Number(process.env.SECONDS_EACH ?? 8)
const TURN_MS = 250
/** A turn starts with both clients paused, while the other server finishes the requests that it has. */
const GAP_MS = 25
const WARM_UP_SECONDS = 8
const CLIENTS = (process.env.CLIENTS ?? '1,32').split(',').map(Number)
const GOAL = 0.9

const ALL = '/api/v1/articles'
const headers = ['Accept-Encoding: gzip, deflate, br, zstd']
const body = JSON.stringify({
  query: '{ articles(limit: 20) { items { id title tags author { id name } } } }',
})

/** Create is last, since it changes the data. */
const WORKLOADS = {
  'Cached read': ({ id }) => ({ path: `${ALL}/${id}` }),
  'Cached page, compressed': () => ({ path: `${ALL}?limit=20`, headers }),
  'Signed-in page': ({ token }) => ({ path: `${ALL}?limit=20`, token }),
  'Signed-in page, compressed': ({ token }) => ({ path: `${ALL}?limit=20`, headers, token }),
  GraphQL: () => ({ path: '/graphql', body }),
  'GraphQL, compressed': () => ({ path: '/graphql', body, headers }),
  Create: ({ token }) => ({ path: ALL, token, body: JSON.stringify(ARTICLE) }),
}

/** Made-up words, so that a page compresses about as well as prose does, and not a hundredfold. */
function textOf(seed, words) {
  let state = seed + 1
  const next = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647
  const word = () => ((Math.floor(next() ** 3 * 2000) + 1) * 7919).toString(36)
  return Array.from({ length: words }, word).join(' ')
}

/** With a thousand articles by 32 authors, written through its own API. The oldest eight are drafts. */
async function startFilled(args, settings) {
  const server = await startServer(args, settings)
  const authors = await Promise.all(Array.from({ length: 32 }, () => register(server)))
  function write(n) {
    const varied = { title: textOf(n, 5), body: textOf(n, 70), status: n < 8 ? 'draft' : 'published' }
    return post(server.url + ALL, { ...ARTICLE, ...varied }, authors[n % 32].accessToken)
  }
  const { id } = (await pMap(Array(1000).keys(), write, { concurrency: 16 })).at(-1)
  return { ...server, id, token: authors.map(({ accessToken }) => accessToken) }
}

/**
 * A shared machine's speed changes from one second to the next, and wrk can't run for less than that. So one wrk runs
 * for each server, and they are paused in turns.
 */
async function ratesInTurns(servers, workload, seconds, connections) {
  const clients = []
  const results = servers.map((server) => {
    const { path, ...request } = workload(server)
    return wrk(server.url + path, { ...request, seconds, connections, onStart: (wrk) => clients.push(wrk) })
  })
  let turn = 0
  function nextTurn() {
    clients[turn++ % 2].kill('SIGSTOP')
    const next = clients[turn % 2]
    setTimeout(() => next.kill('SIGCONT'), GAP_MS)
  }
  clients[1].kill('SIGSTOP')
  nextTurn()
  const timer = setInterval(nextTurn, TURN_MS)
  await Promise.allSettled(results)
  clearInterval(timer)
  return (await Promise.all(results)).map(({ rate }) => (rate * 2 * TURN_MS) / (TURN_MS - GAP_MS))
}

/** Resolves to the rates of both releases, by workload and number of clients. */
async function measure(releases, empty) {
  const servers = []
  for (const args of releases) servers.push(await startFilled(args, await empty()))
  const rows = []
  for (const [name, workload] of Object.entries(WORKLOADS)) {
    if (!new RegExp(process.env.ONLY ?? '').test(name)) continue
    // With many clients, the code is optimised sooner.
    await ratesInTurns(servers, workload, WARM_UP_SECONDS, 32)
    for (const clients of CLIENTS)
      rows.push({ name, clients, rates: await ratesInTurns(servers, workload, SECONDS, clients) })
  }
  await cleanUp()
  return rows
}

/** Two processes of the same code differ by a few per cent, so each release is started twice: first, and second. */
const compare = (title, empty) => async () => {
  if (!baseline) throw new Error('Set BASELINE to the installed and built folder of another release')
  const first = await measure([SHALLOT, baseline], empty)
  const second = await measure([baseline, SHALLOT], empty)
  const rows = first.map(({ name, clients, rates: [ours, theirs] }, at) => {
    const ratios = [ours / theirs, second[at].rates[1] / second[at].rates[0]]
    const mean = Math.sqrt(ratios[0] * ratios[1])
    return [
      name,
      clients,
      ours.toFixed(0),
      ...[...ratios, mean].map((each) => each.toFixed(2)),
      verdict(mean >= GOAL),
    ]
  })
  table([title, 'Clients', 'Requests/s', 'Ratio', 'Started second', 'Mean', `At least ${GOAL}`], rows)
}

await main({
  sqlite: compare('SQLite', DATABASES.SQLite),
  mongodb: compare('MongoDB and Redis', async () => ({
    ...(await DATABASES.MongoDB()),
    REDIS_URL: (await startRedis()).url,
  })),
})
