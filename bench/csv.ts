import { setTimeout as wait } from 'node:timers/promises'
import pMap from 'p-map'
import { DATABASES, main, post, register, startServer, table, verdict } from './harness.js'

// Imports into an organisation, so the audit log is on. Each row has a unique value and a reference by name.

const ROWS = Number(process.env.ROWS ?? 100_000)
const FEW = ROWS / 10
const CLIENTS = 50
/** `shallot start` sets these in src/serve.ts, which the benchmark's server does not go through. */
const HEAP_FLAGS = [
  '--no-allocation-site-pretenuring',
  ...(parseInt(process.versions.node) < 24 ? ['--heap-growing-percent=100'] : []),
]

const customerOf = (n, clientId) => ({
  name: `Müller ${n} GmbH`,
  email: `customer${n}@example.com`,
  clientId,
  credit: 123_450,
  since: '2027-03-25',
})

/** As German Excel saves it. */
function fileOf(count) {
  const rowOf = (_, n) =>
    `Müller ${n} GmbH;customer${n}@example.com;Client ${n % CLIENTS};1.234,50;25.03.2027`
  return Buffer.from(
    ['Name;Email;Client;Credit;Since', ...Array.from({ length: count }, rowOf)].join('\r\n'),
    'latin1',
  )
}

async function newTenant(server) {
  const { accessToken: session } = await register(server)
  const url = `${server.url}/api/v1/orgs/${(await post(`${server.url}/api/v1/orgs`, { name: 'Acme' }, session)).id}`
  // An access token could expire during a long run.
  const { key: token } = await post(`${url}/api-keys`, { name: 'Benchmark', role: 'admin' }, session)
  const add = (name, fields) => post(`${url}/sample-${name}`, fields, token)
  const clients = await pMap(Array(CLIENTS).keys(), (n) => add('clients', { name: `Client ${n}` }), {
    concurrency: 4,
  })
  return { url, token, add, addCustomer: (n) => add('customers', customerOf(n, clients[n % CLIENTS].id)) }
}

async function secondsOf(work) {
  const start = performance.now()
  await work()
  return (performance.now() - start) / 1000
}

/** From the start of the upload to the end of the job. */
async function importRows({ url, token }, count) {
  const [body, headers] = [new FormData(), { Authorization: `Bearer ${token}` }]
  body.set('file', new Blob([fileOf(count)]), 'customers.csv')
  return secondsOf(async () => {
    const imports = `${url}/sample-customers/imports`
    const { id } = await (await fetch(imports, { method: 'POST', headers, body })).json()
    let status
    do {
      await wait(100)
      status = await (await fetch(`${imports}/${id}`, { headers })).json()
    } while (status.state === 'running')
    if (status.created !== count) throw new Error(JSON.stringify(status))
  })
}

const createByRest = ({ addCustomer }, count) =>
  secondsOf(() => pMap(Array(count).keys(), (n) => addCustomer(n).then(() => 0), { concurrency: 32 }))

/** Imports while another tenant writes ten times a second. */
async function measureImport(server, other, count) {
  const [tenant, before] = [await newTenant(server), server.memory()]
  let [isDone, peak, slowest] = [false, before, 0]
  const importing = importRows(tenant, count).finally(() => (isDone = true))
  async function watch() {
    for (; !isDone; await wait(100)) {
      slowest = Math.max(slowest, 1000 * (await secondsOf(() => other.add('clients', { name: 'Meanwhile' }))))
      peak = Math.max(peak, server.memory())
    }
  }
  const [seconds] = await Promise.all([importing, watch()])
  return { seconds, added: peak - before, slowest }
}

async function measure(database) {
  const server = await startServer(
    [...HEAP_FLAGS, '--import', 'tsx', 'bench/resource-server.ts', 'csv'],
    await DATABASES[database](),
  )
  const other = await newTenant(server)
  await importRows(await newTenant(server), Math.min(FEW, 1000))
  await createByRest(await newTenant(server), Math.min(FEW, 1000))

  const few = await measureImport(server, other, FEW)
  const many = await measureImport(server, other, ROWS)
  const restRate = FEW / (await createByRest(await newTenant(server), FEW))
  const [ratio, rate, slowest] = [
    many.seconds / few.seconds,
    ROWS / many.seconds,
    Math.max(few.slowest, many.slowest),
  ]
  table(
    [database, 'Measured', 'Target', ''],
    [
      [`${FEW} rows, s`, few.seconds.toFixed(1), '', ''],
      [`${ROWS} rows, s`, many.seconds.toFixed(1), '', ''],
      ['Ten times the rows, times as long', ratio.toFixed(1), 'At most 12', verdict(ratio <= 12)],
      ['Memory added, MiB', Math.round(many.added), 'At most 100', verdict(many.added <= 100)],
      [
        'Rows per second',
        Math.round(rate),
        `32 REST clients: ${Math.round(restRate)}`,
        verdict(rate >= restRate),
      ],
      ["Another tenant's slowest write, ms", Math.round(slowest), 'At most 250', verdict(slowest <= 250)],
    ],
  )
}

await main({ sqlite: () => measure('SQLite'), mongodb: () => measure('MongoDB') })
