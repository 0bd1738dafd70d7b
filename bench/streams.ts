import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { get, request } from 'node:http'
import { json } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { setTimeout as wait } from 'node:timers/promises'
import { WebSocket } from 'ws'
import { eventually } from '../test/support/servers.js'
import {
  ARTICLE,
  DATABASES,
  main,
  post,
  register,
  seed,
  SHALLOT,
  startServer,
  table,
  verdict,
} from './harness.js'

const MIB = 1024 * 1024

/** Runs `work` while sampling the server's memory and asking it for a page, fifty times a second. */
async function watched(server, work) {
  const [before, started] = [server.memory(), performance.now()]
  let [peak, slowest, working] = [before, 0, true]
  const watching = (async () => {
    for (; working; await wait(20)) {
      const asked = performance.now()
      const response = await fetch(`${server.url}/api/v1/articles?limit=1&n=${asked}`)
      if (!response.ok) throw new Error(await response.text())
      await response.text()
      ;[peak, slowest] = [Math.max(peak, server.memory()), Math.max(slowest, performance.now() - asked)]
    }
  })()
  await work().finally(() => (working = false))
  await watching
  return [
    ((performance.now() - started) / 1000).toFixed(1),
    (peak - before).toFixed(0),
    verdict(peak - before < 100),
    slowest.toFixed(0),
  ]
}

async function download(url, token, each) {
  const [response] = await once(get(url, { headers: { Authorization: `Bearer ${token}` } }), 'response')
  for await (const chunk of response) each(chunk)
}

function expectSame(actual, expected) {
  if (actual !== expected) throw new Error(`Got ${actual}, not ${expected}`)
}

/** Each on a server that has just started, so that none finds memory already grown by the one before. */
async function transfers() {
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const settings = { ...(await empty()), UPLOAD_MAX_BYTES: `${1024 * MIB}` }
    await seed(settings, 1_000_000)
    async function measure(name, work) {
      const server = await startServer(SHALLOT, settings)
      await post(`${server.url}/api/v1/auth/login`, {
        email: 'admin@example.com',
        password: 'measure it twice',
      }).then(async ({ accessToken }) => {
        rows.push([
          database,
          name,
          ...(await watched(server, () => work(`${server.url}/api/v1`, accessToken))),
        ])
      })
      await server.kill('SIGTERM')
    }
    Object.assign(settings, { ADMIN_EMAIL: 'admin@example.com', ADMIN_PASSWORD: 'measure it twice' })

    let file
    await measure('Upload 1 GiB', async (api, token) => {
      const [block, hash] = [randomBytes(MIB), createHash('sha256')]
      const upload = request(`${api}/files`, {
        method: 'POST',
        headers: {
          Authorization: `Bearer ${token}`,
          'Content-Type': 'multipart/form-data; boundary=shallot-benchmark',
        },
      })
      function* form() {
        yield '--shallot-benchmark\r\nContent-Disposition: form-data; name="file"; filename="big"\r\n\r\n'
        for (let n = 0; n < 1024; n++) yield (hash.update(block), block)
        yield '\r\n--shallot-benchmark--'
      }
      const [[response]] = await Promise.all([once(upload, 'response'), pipeline(form, upload)])
      file = await json(response)
      expectSame(file.sha256, hash.digest('hex'))
    })
    await measure('Download 1 GiB', async (api, token) => {
      const hash = createHash('sha256')
      await download(`${api}/files/${file.id}/content`, token, (chunk) => hash.update(chunk))
      expectSame(hash.digest('hex'), file.sha256)
    })
    for (const [format, header] of [
      ['csv', 1],
      ['ndjson', 0],
    ]) {
      await measure(`Export 1,000,000 as ${format}`, async (api, token) => {
        let lines = 0
        await download(
          `${api}/articles/export?format=${format}`,
          token,
          (chunk) => (lines += `${chunk}`.split('\n').length - 1),
        )
        expectSame(lines, 1_000_000 + header)
      })
    }
  }
  table(['Database', 'Transfer', 'Seconds', 'Added MiB', 'Under 100', 'Slowest other request, ms'], rows)
}

const TRANSPORTS = {
  async SSE(url, heard) {
    const [response] = await once(get(`${url}/api/v1/events`), 'response')
    let rest = ''
    response
      .on('error', () => {})
      .on('data', (chunk) => {
        const frames = (rest + chunk).split('\n\n')
        rest = frames.pop()
        frames.forEach(heard)
      })
  },
  async WebSocket(url, heard) {
    const ws = new WebSocket(`${url.replace('http', 'ws')}/ws`).on('message', heard)
    await once(ws, 'open')
    ws.send('{"channel":"events/subscribe"}')
    await once(ws, 'message')
  },
  async GraphQL(url, heard) {
    const ws = new WebSocket(`${url.replace('http', 'ws')}/graphql`, 'graphql-transport-ws').on(
      'message',
      heard,
    )
    await once(ws, 'open')
    for (const messages of [
      [{ type: 'connection_init' }],
      [
        {
          type: 'subscribe',
          id: '1',
          payload: { query: 'subscription { articleEvents { article { title body } } }' },
        },
        { type: 'ping' },
      ],
    ]) {
      messages.forEach((message) => ws.send(JSON.stringify(message)))
      await once(ws, 'message')
    }
  },
}

async function listeners() {
  const [LISTENERS, EVENTS, rows] = [5000, 100, []]
  for (const [transport, open] of Object.entries(TRANSPORTS)) {
    // On a slow machine the server would shed the writes, and this is about delivery.
    const server = await startServer(SHALLOT, {
      ...(await DATABASES.SQLite()),
      MAX_EVENT_LOOP_LAG_MS: '60000',
    })
    const { accessToken } = await register(server)
    let [delivered, misplaced] = [0, 0]
    for (let n = 0; n < LISTENERS; n++) {
      let next = 0
      await open(server.url, (message) => {
        const number = /"title":"(\d+)"/.exec(message)?.[1]
        if (number) [delivered, misplaced] = [delivered + 1, misplaced + (Number(number) === next++ ? 0 : 1)]
      })
    }
    const started = performance.now()
    for (let n = 0; n < EVENTS; n++)
      await post(`${server.url}/api/v1/articles`, { ...ARTICLE, title: `${n}` }, accessToken)
    await eventually(() => delivered === LISTENERS * EVENTS, 120_000)
    expectSame(misplaced, 0)
    rows.push([
      transport,
      delivered,
      misplaced,
      ((performance.now() - started) / 1000).toFixed(1),
      server.memory().toFixed(0),
    ])
    await server.kill('SIGTERM')
  }
  table(['5,000 listeners, 100 events', 'Delivered', 'Out of order', 'Seconds', 'MiB'], rows)
}

await main({ transfers, listeners })
