import { createApp, loadConfig } from '../dist/index.js'
import { fill, inputsOf, UNITS } from '../test/support/inputs.js'
import { tempDir } from '../test/support/servers.js'
import { main, post, register, SETTINGS, SHALLOT, startServer, table, verdict } from './harness.js'

/** Below this, a ratio says more about the machine than about the code. */
const NOTICEABLE_MS = 20

/** The best of three, since noise only ever adds. */
async function timeOf(work) {
  const times = []
  for (let run = 0; run < 3; run++) {
    const started = performance.now()
    await work()
    times.push(performance.now() - started)
  }
  return Math.min(...times)
}

async function start() {
  const admin = { ADMIN_EMAIL: 'admin@example.com', ADMIN_PASSWORD: 'measure it twice' }
  const unlimited = { AUTH_RATE_LIMIT_MAX: '1000000000', MAX_EVENT_LOOP_LAG_MS: '60000', TRUST_PROXY: '1' }
  return startServer(SHALLOT, { DATA_DIR: tempDir(), ...admin, ...unlimited })
}

function report(head, rows) {
  const worst = (column) =>
    rows.filter(({ large }) => large > NOTICEABLE_MS).toSorted((a, b) => column(b) - column(a))
  const shown = new Set([
    ...worst(({ large }) => large).slice(0, 3),
    ...worst(({ large, small }) => large / small).slice(0, 3),
  ])
  table(
    [
      `${head}: the slowest and steepest of ${rows.length}`,
      'Made of',
      'A tenth, ms',
      'Whole, ms',
      'Ratio',
      'Under 20',
    ],
    [...shown].map(({ name, unit, small, large }) => [
      name,
      JSON.stringify(unit),
      ...[small, large, large / small].map((figure) => figure.toFixed(1)),
      verdict(large / small < 20),
    ]),
  )
}

/** Each input with five of the units, which take turns, at a tenth of its limit and at the limit. */
async function inputs() {
  const { url } = await start()
  const { accessToken } = await post(`${url}/api/v1/auth/login`, {
    email: 'admin@example.com',
    password: 'measure it twice',
  })
  const declared = await createApp(loadConfig({ ...SETTINGS, DATA_DIR: tempDir(), LOG_LEVEL: 'silent' }))
  await declared.stop()

  const rows = []
  for (const input of await inputsOf({ ...declared, url }, { Authorization: `Bearer ${accessToken}` })) {
    for (let n = 0; n < 5; n++) {
      const unit = UNITS[(rows.length * 7 + Math.floor(rows.length / UNITS.length)) % UNITS.length]
      const [tenth, whole] = [fill(input, unit, 0.099), fill(input, unit, 0.99)]
      const started = performance.now()
      await input.send(whole)
      const row = { name: input.name, unit, large: performance.now() - started }
      if (row.large > NOTICEABLE_MS) {
        Object.assign(row, {
          small: await timeOf(() => input.send(tenth)),
          large: await timeOf(() => input.send(whole)),
        })
      }
      rows.push(row)
    }
  }
  report('Inputs', rows)
}

/** Twenty articles in each format, with bodies of 10,000 and of 100,000 characters. */
async function outputs() {
  const aliases = Array.from({ length: 20 }, (_, n) => `a${n}:articles(limit:100){nextCursor}`)
  const paths = [
    ...['json', 'html', 'xml', 'text'].map((format) => `/api/v1/articles?format=${format}`),
    ...['csv', 'ndjson'].map((format) => `/api/v1/articles/export?format=${format}`),
    '/api/v1/articles/feed',
    `/graphql?query={${aliases}}`,
  ]
  const rows = []
  for (const unit of ['a', '\n', '&', '"', '\0', '\u2028']) {
    const measured = paths.map((path) => ({
      path,
      name: path.replace(/query=.*/, '20 aliases of a page'),
      unit,
    }))
    for (const [size, length] of Object.entries({ small: 10_000, large: 100_000 })) {
      const server = await start()
      const { accessToken } = await register(server)
      const article = { title: 'T', body: unit.repeat(length), status: 'published' }
      for (let n = 0; n < 20; n++) await post(`${server.url}/api/v1/articles`, article, accessToken)
      const headers = { Authorization: `Bearer ${accessToken}`, 'Accept-Encoding': 'identity' }
      for (const row of measured)
        row[size] = await timeOf(async () => (await fetch(server.url + row.path, { headers })).arrayBuffer())
      await server.kill()
    }
    rows.push(...measured)
  }
  report('Outputs', rows)
}

await main({ inputs, outputs })
