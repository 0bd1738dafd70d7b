import { execSync } from 'node:child_process'
import { cpSync, existsSync } from 'node:fs'
import { tempDir } from '../test/support/servers.js'
import {
  ARTICLE,
  main,
  median,
  register,
  seed,
  SHALLOT,
  startServer,
  table,
  verdict,
  wrk,
} from './harness.js'

// Many short rounds: a shared machine's speed drifts, and this way it drifts for all alike.
const ROUNDS = Number(process.env.ROUNDS ?? 15)
const SECONDS = Number(process.env.SECONDS_EACH ?? 1)
const WARM_UP_SECONDS = 4

const SERVERS = {
  Shallot: SHALLOT,
  Fastify: ['bench/peers/fastify.js'],
  'Fastify, batched': ['bench/peers/fastify.js', '--batched'],
  'Tutorial Koa': ['bench/peers/tutorial.js'],
  'Bare Koa': ['bench/peers/bare.js'],
}

if (!existsSync('bench/node_modules')) execSync('npm ci', { cwd: 'bench', stdio: 'inherit' })

/** Every server gets its own copy of one database, and they take turns round by round. */
const compare = (mustReach, describe) => async () => {
  const DATA_DIR = tempDir()
  const ids = await seed({ DATA_DIR }, 10_000)
  const first = await startServer(SHALLOT, { DATA_DIR })
  const { path, ...request } = describe({ id: ids[0], token: (await register(first)).accessToken })
  await first.kill('SIGTERM')

  const servers = []
  for (const [name, args] of Object.entries(SERVERS)) {
    const copy = tempDir()
    cpSync(DATA_DIR, copy, { recursive: true })
    const server = await startServer(args, { DATA_DIR: copy })
    await wrk(server.url + path, { ...request, seconds: WARM_UP_SECONDS })
    servers.push({ ...server, name, rounds: [] })
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { url, rounds, memory } of round % 2 ? servers.toReversed() : servers) {
      rounds.push({ ...(await wrk(url + path, { ...request, seconds: SECONDS })), memory: memory() })
    }
  }

  const of = ({ rounds }, key) => median(rounds.map((round) => round[key]))
  const ratio = (server) => of(server, 'rate') / of(servers[1], 'rate')
  table(
    [
      `${request.body ? 'POST' : 'GET'} ${path.replace(ids[0], ':id')}`,
      'Requests/s',
      '× Fastify',
      'p99 ms',
      'MiB',
    ],
    servers.map((server) => [
      server.name,
      of(server, 'rate').toFixed(0),
      ratio(server).toFixed(2),
      of(server, 'p99').toFixed(1),
      of(server, 'memory').toFixed(0),
    ]),
  )
  console.log(`\nTarget ${mustReach} × Fastify: ${verdict(ratio(servers[0]) >= mustReach)}`)
}

await main({
  cached: compare(1.25, ({ id }) => ({ path: `/api/v1/articles/${id}` })),
  me: compare(1.25, ({ token }) => ({ path: '/api/v1/users/me', token })),
  list: compare(1, ({ token }) => ({ path: '/api/v1/articles?limit=20', token })),
  create: compare(1, ({ token }) => ({ path: '/api/v1/articles', token, body: JSON.stringify(ARTICLE) })),
})
