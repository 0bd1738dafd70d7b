import { createHmac } from 'node:crypto'
import { Agent, get } from 'node:http'
import { setTimeout as wait } from 'node:timers/promises'
import {
  DATABASES,
  main,
  median,
  register,
  seed,
  SETTINGS,
  SHALLOT,
  startServer,
  table,
  verdict,
  wrk,
} from './harness.js'

const ROUNDS = 5

/** The median of one figure for each of several loads, which take turns. */
async function inTurns(loads, key) {
  const rounds = []
  for (let round = 0; round <= ROUNDS; round++) {
    rounds.push([])
    for (const load of loads) rounds[round].push((await load())[key])
  }
  return loads.map((_, at) => median(rounds.slice(1).map((figures) => figures[at])))
}

/** Signed in, so that the response cache is not what is measured. */
async function pages() {
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const sizes = []
    for (const count of [10_000, 1_000_000]) {
      const settings = await empty()
      const ids = await seed(settings, count)
      const server = await startServer(SHALLOT, settings)
      const queries = {
        first: '',
        deep: `cursor=${ids[count / 100]}`,
        'by tag': 'tag=tag7',
        'by author': `authorId=${'author7'.padEnd(36, '0')}`,
      }
      sizes.push({ ...server, queries, token: (await register(server)).accessToken })
    }
    for (const page of Object.keys(sizes[0].queries)) {
      const loads = sizes.map(
        ({ url, queries, token }) =>
          () =>
            wrk(`${url}/api/v1/articles?${queries[page]}`, { token, seconds: 2, connections: 1 }),
      )
      const [small, large] = await inTurns(loads, 'p50')
      rows.push([
        database,
        page,
        small.toFixed(3),
        large.toFixed(3),
        (large / small).toFixed(2),
        verdict(large / small <= 1.5),
      ])
    }
  }
  table(['Database', 'Page', '10,000 rows, ms', '1,000,000 rows, ms', 'Ratio', 'At most 1.5'], rows)
}

async function routes() {
  const settings = await DATABASES.SQLite()
  const [id] = await seed(settings, 1)
  const servers = [
    await startServer(SHALLOT, settings),
    await startServer(['bench/peers/many-routes.js'], settings),
  ]
  const [few, many] = await inTurns(
    servers.map(
      ({ url }) =>
        () =>
          wrk(`${url}/api/v1/articles/${id}`, { seconds: 4 }),
    ),
    'rate',
  )
  table(
    ['Cached read, requests/s', 'With 500 more routes', 'Kept', 'At least 90%'],
    [[few.toFixed(0), many.toFixed(0), `${((many / few) * 100).toFixed(0)}%`, verdict(many / few >= 0.9)]],
  )
}

/** With a heap limit, so that a leak ends the run. No two requests share a URL, a token or an address. A third each: anonymous, a valid token, a forged one. */
async function memory() {
  for (const [database, empty] of Object.entries(DATABASES)) {
    const settings = await empty()
    const [id] = await seed(settings, 1)
    const server = await startServer(['--max-old-space-size=256', ...SHALLOT], {
      ...settings,
      TRUST_PROXY: '1',
    })
    const [header, payload] = (await register(server)).accessToken.split('.')
    // The run may outlast a token's 15 minutes.
    const claims = { ...JSON.parse(atob(payload)), exp: Math.floor(Date.now() / 1000) + 86_400 }
    const agent = new Agent({ keepAlive: true })

    function request(n) {
      const signed = `${header}.${Buffer.from(JSON.stringify({ ...claims, jti: n })).toString('base64url')}`
      const signature = createHmac('sha256', n % 3 === 1 ? SETTINGS.JWT_SECRET : 'forged')
        .update(signed)
        .digest('base64url')
      const headers = {
        'X-Forwarded-For': `2001:db8:${(n >> 16).toString(16)}:${(n & 0xffff).toString(16)}::1`,
        ...(n % 3 && { Authorization: `Bearer ${signed}.${signature}` }),
      }
      return new Promise((resolve, reject) => {
        get(`${server.url}/api/v1/articles/${id}?n=${n}`, { agent, headers }, (response) => {
          response
            .resume()
            .on(
              'end',
              response.statusCode === (n % 3 === 2 ? 401 : 200)
                ? resolve
                : () => reject(new Error(`${response.statusCode}`)),
            )
        }).on('error', reject)
      })
    }

    const [samples, total] = [[], Number(process.env[`${database.toUpperCase()}_REQUESTS`] ?? 1_000_000)]
    let sent = 0
    await Promise.all(
      Array.from({ length: 32 }, async () => {
        while (sent < total) {
          if (++sent % (total / 200) === 0) samples.push(server.memory())
          await request(sent)
        }
      }),
    )
    agent.destroy()
    const fifths = [1, 2, 3, 4, 5]
    const peaks = fifths.map((fifth) => Math.max(...samples.slice(fifth * 40 - 40, fifth * 40)).toFixed(0))
    table(
      [`${database}, requests`, ...fifths.map((fifth) => ((total / 5) * fifth).toLocaleString('en'))],
      [['Peak MiB', ...peaks]],
    )
    await server.kill('SIGTERM')
  }
}

/** BASELINE may name the built folder of another release, which then takes turns with this one. */
async function start() {
  const [folders, rows] = [['.', ...[process.env.BASELINE ?? []].flat()], []]
  for (const [database, empty] of Object.entries(DATABASES)) {
    const settings = []
    for (const folder of folders) settings.push({ folder, env: await empty(), times: [], idle: [] })
    for (let round = 0; round <= ROUNDS; round++) {
      for (const { folder, env, times, idle } of settings) {
        const server = await startServer([`${folder}/dist/cli.js`, 'start'], env)
        if (!(await fetch(`${server.url}/health/ready`)).ok) throw new Error('Not ready')
        times.push(performance.now() - server.started)
        await wait(2000)
        idle.push(server.memory())
        await server.kill('SIGTERM')
      }
    }
    // The first start creates the database.
    for (const { folder, times, idle } of settings)
      rows.push([database, folder, ...[times, idle].map((all) => median(all.slice(1)).toFixed(0))])
  }
  table(['Database', 'Folder', 'Start to ready, ms', 'Idle MiB'], rows)
}

await main({ start, routes, pages, memory })
