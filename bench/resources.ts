import pMap from 'p-map'
import {
  DATABASES,
  inTurns,
  main,
  median,
  post,
  ratioOf,
  register,
  startServer,
  table,
  verdict,
  wrk,
} from './harness.js'

const ROUNDS = Number(process.env.ROUNDS ?? 7)
const BILL = { title: 'Hosting in March', amount: 19.99, status: 'draft', dueAt: '2027-03-10T09:00:00.000Z' }

const start = (kind, settings) => startServer(['--import', 'tsx', 'bench/resource-server.ts', kind], settings)

/** With one organisation, which has 50 clients and 500 bills. Returns each workload's request. */
async function startFilled(kind, settings) {
  const server = await start(kind, settings)
  const { accessToken: token } = await register(server)
  const org = `${server.url}/api/v1/orgs/${(await post(`${server.url}/api/v1/orgs`, { name: 'Acme' }, token)).id}`
  const add = (name, count, fieldsOf) =>
    pMap(Array(count).keys(), async (n) => (await post(`${org}/${name}`, fieldsOf(n), token)).id, {
      concurrency: 8,
    })
  const clients = await add('sample-clients', 50, (n) => ({ name: `Client ${n}` }))
  const bills = await add('sample-bills', 500, (n) => ({ ...BILL, clientId: clients[n % 50] }))

  const url = `${org}/sample-bills`
  const each = { url: `${url}/{id}`, ids: bills }
  const workloads = {
    Get: each,
    List: { url },
    'Expanded list': { url: `${url}?expand=client` },
    Update: { ...each, ids: [...bills, ...bills], method: 'PATCH', body: '{"title":"Hosting {n}"}' },
    Create: { url, ids: clients, body: JSON.stringify({ ...BILL, clientId: '{id}' }) },
  }
  return { ...server, token, workloads }
}

async function requests() {
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const servers = [
      await startFilled('declared', await empty()),
      await startFilled('generated', await empty()),
    ]
    for (const name of Object.keys(servers[0].workloads)) {
      for (const connections of [32, 1]) {
        const load =
          ({ token, workloads }) =>
          async () => {
            const { url, ...request } = workloads[name]
            return (await wrk(url, { ...request, token, connections, seconds: 1 })).rate
          }
        const [declared, generated] = await inTurns(servers.map(load), ROUNDS)
        const ratio = ratioOf(declared, generated)
        rows.push([
          database,
          name,
          connections,
          Math.round(median(declared)),
          ratio.toFixed(2),
          verdict(ratio >= 0.9),
        ])
      }
    }
    for (const server of servers) await server.kill()
  }
  table(
    ['Database', 'Workload', 'Clients', 'Declared, per second', 'Relative to generated', 'At least 0.9'],
    rows,
  )
}

/** The warm-up creates the indexes, so this is a restart. */
async function startup() {
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const timing = (kind, settings) => async () => {
      const server = await start(kind, settings)
      const ms = performance.now() - server.started
      await server.kill()
      return ms
    }
    const [none, thirty] = await inTurns(
      [timing('none', await empty()), timing('thirty', await empty())],
      ROUNDS,
    )
    const added = median(thirty.map((ms, round) => ms - none[round]))
    rows.push([database, Math.round(added), verdict(added <= 1000)])
  }
  table(['Database', 'Added by 30 resources, ms', 'At most 1,000'], rows)
}

await main({ requests, startup })
