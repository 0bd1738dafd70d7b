import { writeFileSync } from 'node:fs'
import pMap from 'p-map'
import { startRedis, tempDir } from '../test/support/servers.js'
import {
  DATABASES,
  installPeers,
  main,
  median,
  post,
  register,
  startServer,
  table,
  verdict,
  wrk,
} from './harness.js'

// Many short rounds: a shared machine's speed drifts, and this way it drifts for all alike.
const ROUNDS = Number(process.env.ROUNDS ?? 7)
const WARM_UP_SECONDS = Number(process.env.WARM_UP_SECONDS ?? 10)
const CONNECTIONS = (process.env.CONNECTIONS ?? '1,32').split(',').map(Number)
const [ORGS, CUSTOMERS, INVOICES] = [32, 10, 40]

/** The first is compared with the second. With BARE=1, so is a server that has no framework. */
const SERVERS = [
  ['--import', 'tsx', 'bench/resource-server.ts', 'invoices'],
  ['bench/peers/fastify.js'],
  ...(process.env.BARE ? [['bench/peers/bare.js']] : []),
]

const invoiceFor = (customerId, n) => ({
  title: `Hosting and support, order ${n}`,
  customerId,
  status: ['draft', 'sent', 'paid'][n % 3],
  dueOn: `2027-03-${10 + (n % 20)}`,
  total: 1999 + n,
})

/** Each gives an organisation's nth request. Create is last, since it makes the data grow. */
const WORKLOADS = {
  Get: ({ invoices }, n) => ({ path: `/${invoices[n]}` }),
  List: () => ({}),
  'List, expanded': () => ({ path: '?expand=customer' }),
  Update: ({ invoices }, n) => ({
    method: 'PATCH',
    path: `/${invoices[n]}`,
    body: { title: 'Order ########' },
  }),
  Create: ({ customers }, n) => ({ method: 'POST', body: invoiceFor(customers[n % CUSTOMERS], n) }),
}

installPeers()

/** Fills a server through its own API. Each organisation has one member. */
async function startFilled(args, settings) {
  const server = await startServer(args, settings)
  async function addOrg() {
    const { accessToken: token } = await register(server)
    const path = `/api/v1/orgs/${(await post(`${server.url}/api/v1/orgs`, { name: 'Acme' }, token)).id}`
    const add = (name, count, fieldsOf) =>
      pMap(
        Array(count).keys(),
        async (n) => (await post(`${server.url}${path}/${name}`, fieldsOf(n), token)).id,
        {
          concurrency: 1,
        },
      )
    const customers = await add('customers', CUSTOMERS, (n) => ({
      name: `Customer ${n}`,
      email: `${n}@example.com`,
    }))
    const invoices = await add('invoices', INVOICES, (n) => invoiceFor(customers[n % CUSTOMERS], n))
    return { token, path: `${path}/invoices`, customers, invoices }
  }
  return { ...server, orgs: await pMap(Array(ORGS).keys(), addOrg, { concurrency: 8 }) }
}

/** The organisations take turns, so that requests which arrive together can't share a query. */
function loadOf({ url, orgs }, workload) {
  const all = [...Array(INVOICES).keys()].flatMap((n) => orgs.map((org) => [org, workload(org, n)]))
  const requests = `${tempDir()}/requests`
  const lines = all.map(([org, { path = '', body }]) =>
    [org.token, org.path + path, JSON.stringify(body)].join('\t'),
  )
  writeFileSync(requests, lines.join('\n'))
  const { method, body } = all[0][1]
  const request = { requests, method, body: body && JSON.stringify(body) }
  return async (connections, seconds) => (await wrk(url, { ...request, connections, seconds })).rate
}

async function measure(loads, connections) {
  const rounds = []
  for (let round = 0; round < ROUNDS; round++) {
    const [rates, order] = [[], [...loads.keys()]]
    for (const at of round % 2 ? order.reverse() : order) rates[at] = await loads[at](connections, 1)
    rounds.push(rates)
  }
  return loads.map((_, at) => ({
    rate: Math.round(median(rounds.map((rates) => rates[at]))),
    ratio: median(rounds.map((rates) => rates[at] / rates[1])),
  }))
}

/** The servers share core 0 and take turns. wrk has core 1, and the databases run wherever there is room. */
const compare = (title, empty, writesTarget) => async () => {
  const servers = []
  for (const args of SERVERS) servers.push(await startFilled(args, await empty()))
  const rows = []
  for (const [name, workload] of Object.entries(WORKLOADS)) {
    if (!new RegExp(process.env.ONLY ?? '').test(name)) continue
    const loads = servers.map((server) => loadOf(server, workload))
    for (const load of loads) await load(32, WARM_UP_SECONDS)
    for (const connections of CONNECTIONS) {
      const [ours, theirs, bare] = await measure(loads, connections)
      const [alone, together] = /Create|Update/.test(name) ? [0.8, writesTarget] : [1, 1.3]
      const target = connections === 1 ? alone : together
      const result = `${target} ${verdict(ours.ratio >= target)}`
      rows.push([
        name,
        connections,
        ours.rate,
        theirs.rate,
        ours.ratio.toFixed(2),
        result,
        bare?.ratio.toFixed(2),
      ])
    }
  }
  table([title, 'Clients', 'Shallot', 'Fastify', 'Ratio', 'Target', 'No framework'], rows)
}

const mongoAndRedis = async () => ({ ...(await DATABASES.MongoDB()), REDIS_URL: (await startRedis()).url })

await main({
  sqlite: compare('SQLite', DATABASES.SQLite, 2),
  mongodb: compare('MongoDB and Redis', mongoAndRedis, 1.2),
})
