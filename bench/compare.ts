import { execFileSync } from 'node:child_process'
import pMap from 'p-map'
import { startRedis } from '../test/support/servers.js'
import {
  ARTICLE,
  DATABASES,
  installPeers,
  main,
  median,
  post,
  register,
  SHALLOT,
  startServer,
  table,
  wrk,
} from './harness.js'

// Many short rounds: a shared machine's speed drifts, and this way it drifts for both alike.
const ROUNDS = Number(process.env.ROUNDS ?? 11)
const WARM_UP_SECONDS = Number(process.env.WARM_UP_SECONDS ?? 4)
const CONNECTIONS = (process.env.CONNECTIONS ?? '1,32').split(',').map(Number)
/** SERVER may name another server's script, to measure that in place of Shallot. */
const MEASURED = process.env.SERVER ? [process.env.SERVER] : SHALLOT
/** BASELINE may name the built folder of another release, and PEER another server's script, to compare with that. */
const OTHER = process.env.BASELINE
  ? [`${process.env.BASELINE}/dist/cli.js`, 'start']
  : [process.env.PEER ?? 'bench/peers/fastify.js']
const OTHER_NAME = process.env.BASELINE ?? process.env.PEER ?? 'Fastify'
/** This Node, and the one in the folder that NODE_24 names. */
const NODES = [process.execPath, ...(process.env.NODE_24 ? [`${process.env.NODE_24}/node`] : [])]

const ALL = '/api/v1/articles'
const headers = ['Accept-Encoding: gzip, deflate, br, zstd']
const query = '{ articles(limit: 20) { items { id title tags author { id name } } } }'

/** Create is last, since it changes the data. */
const WORKLOADS = {
  'Cached page of 20, compressed': () => ({ path: `${ALL}?limit=20`, headers }),
  'Signed-in page of 20, compressed': ({ token }) => ({ path: `${ALL}?limit=20`, headers, token }),
  'GraphQL, compressed': () => ({ path: '/graphql', body: JSON.stringify({ query }), headers }),
  GraphQL: () => ({ path: '/graphql', body: JSON.stringify({ query }) }),
  'Cached read': ({ id }) => ({ path: `${ALL}/${id}` }),
  'Signed-in page of 20': ({ token }) => ({ path: `${ALL}?limit=20`, token }),
  Create: ({ token }) => ({ path: ALL, token, body: JSON.stringify(ARTICLE) }),
}

installPeers()

/** Made-up words, so that a page compresses about as well as prose does, and not a hundredfold. */
function textOf(seed, words) {
  let state = seed + 1
  const next = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647
  return Array.from({ length: words }, () => ((Math.floor(next() ** 3 * 2000) + 1) * 7919).toString(36)).join(
    ' ',
  )
}

/**
 * With a thousand articles by 32 authors, written through its own API. The oldest eight are drafts.
 * In signed-in workloads the authors take turns.
 */
async function startFilled(args, settings, node) {
  const server = await startServer(args, settings, node)
  const authors = await Promise.all(Array.from({ length: 32 }, () => register(server)))
  function write(n) {
    const varied = { title: textOf(n, 5), body: textOf(n, 70), status: n < 8 ? 'draft' : 'published' }
    return post(server.url + ALL, { ...ARTICLE, ...varied }, authors[n % 32].accessToken)
  }
  const { id } = (await pMap(Array(1000).keys(), write, { concurrency: 16 })).at(-1)
  return { ...server, id, token: authors.map(({ accessToken }) => accessToken) }
}

async function measure(servers, workload, connections) {
  function load(server, seconds) {
    const { path, ...request } = workload(server)
    return wrk(server.url + path, { ...request, seconds, connections })
  }

  for (const server of servers) await load(server, WARM_UP_SECONDS)
  const rounds = []
  for (let round = 0; round < ROUNDS; round++) {
    const results = []
    for (const at of round % 2 ? [1, 0] : [0, 1]) results[at] = await load(servers[at], 1)
    rounds.push(results)
  }
  const both = (key, digits) =>
    [0, 1].map((at) => median(rounds.map((results) => results[at][key])).toFixed(digits))
  const ratio = median(rounds.map(([ours, theirs]) => ours.rate / theirs.rate))
  return [...both('rate', 0), ratio.toFixed(2), both('p99', 0).join(' / ')]
}

/** Both servers have core 0 and take turns. wrk has core 1, and the databases run wherever there is room. */
const compare = (title, empty) => async () => {
  const names = Object.keys(WORKLOADS).filter((name) => new RegExp(process.env.ONLY ?? '').test(name))
  for (const node of NODES) {
    const servers = []
    for (const args of [MEASURED, OTHER]) servers.push(await startFilled(args, await empty(), node))
    const rows = []
    for (const name of names) {
      for (const connections of CONNECTIONS)
        rows.push([name, connections, ...(await measure(servers, WORKLOADS[name], connections))])
    }
    for (const server of servers) await server.kill()

    const version = execFileSync(node, ['--version'], { encoding: 'utf8' }).trim()
    table(
      [
        `${title}, Node ${version}`,
        'Connections',
        process.env.SERVER ?? 'Shallot',
        OTHER_NAME,
        '×',
        'p99 ms',
      ],
      rows,
    )
  }
}

await main({
  sqlite: compare('SQLite', DATABASES.SQLite),
  mongodb: compare('MongoDB and Redis', async () => ({
    ...(await DATABASES.MongoDB()),
    REDIS_URL: (await startRedis()).url,
  })),
})
