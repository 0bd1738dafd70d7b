import { request } from 'node:http'
import { WebSocket } from 'ws'

// For bench/isolation.ts: one client that sends all that its rate limit allows at once, and reads every answer.

const REQUESTS = 600
const ALL = '/api/v1/articles'
const repeat = (count, make) => Array.from({ length: count }, (_, n) => make(n)).join(' ')
const graphql = (query) => ({ path: '/graphql', type: 'application/json', body: JSON.stringify({ query }) })
/** Each request differs, so that none is served from the cache. */
const page = (query) => (n) => ({ path: `${ALL}?${query}&n=${n}` })

export const WORKLOADS = {
  'Counted searches': page('q=title+news&total=true'),
  'Searches for two common words, with no match': page('q=tag1+tag2'),
  'Counts of nearly all': page('tag=news&total=true'),
  'Filters that an index covers in part': page(`tag=none&authorId=${'author1'.padEnd(36, '0')}`),
  'GraphQL, 24 counted searches each': () =>
    graphql(`{ ${repeat(24, (n) => `a${n}: articles(q: "title news", limit: 1) { total }`)} }`),
  'GraphQL, 160 pages each': () =>
    graphql(`{ ${repeat(160, (n) => `a${n}: articles(tag: "tag${n}") { items { id } }`)} }`),
  'GraphQL, 50,000 values each': () =>
    graphql(`{ articles(limit: 100, tag: "tag1") { items { ${repeat(495, (n) => `a${n}: id`)} } } }`),
  'GraphQL, the largest results': () => graphql('{ articles(limit: 25, tag: "control") { items { body } } }'),
  'Pages of 100 as HTML': page('limit=100&tag=tag1&format=html'),
  'The largest pages as JSON': page('limit=100&tag=control'),
  'The largest pages as XML': page('limit=100&tag=markup&format=xml'),
  'The largest pages as text': page('limit=100&tag=control&format=text'),
  'The largest pages by WebSocket': () => ({
    channel: 'articles/list',
    data: { limit: 100, tag: 'control' },
  }),
  'Exports of the largest articles': () => ({ path: `${ALL}/export?tag=markup&format=csv` }),
  'Forms of 1 MiB': () => ({
    path: ALL,
    type: 'application/x-www-form-urlencoded',
    body: FORM,
    isSignedIn: true,
  }),
}

const FORM = Buffer.from(`title=${'0-,'.repeat(340_000)}`)

function send(url, localAddress, token, { path, type, body, isSignedIn, channel, data }, onStatus) {
  if (channel) {
    const socket = new WebSocket(`${url.replace('http', 'ws')}/ws`, { localAddress, maxPayload: 0 })
    socket.on('open', () => socket.send(JSON.stringify({ id: 1, channel, data })))
    socket.on('message', (bytes) => onStatus(bytes.subarray(0, 20).includes('"data"') ? 200 : 'error'))
    return socket.on('error', () => onStatus('error'))
  }
  const headers = {
    ...(type && { 'Content-Type': type }),
    ...(isSignedIn && { Authorization: `Bearer ${token}` }),
  }
  request(url + path, { method: body ? 'POST' : 'GET', headers, localAddress, agent: false })
    .on('response', (response) =>
      response
        .on('end', () => onStatus(response.statusCode))
        .on('error', () => {})
        .resume(),
    )
    .on('error', () => onStatus('error'))
    .end(body)
}

if (process.argv[1].endsWith('heavy-client.ts')) {
  const [url, localAddress, token, name, seconds] = process.argv.slice(2)
  const statuses = {}
  const count = (status) => (statuses[status] = (statuses[status] ?? 0) + 1)
  const first = WORKLOADS[name](0)
  // A WebSocket's handshake counts against the rate limit too.
  for (let n = 0; n < (first.channel ? REQUESTS / 2 : REQUESTS); n++)
    send(url, localAddress, token, WORKLOADS[name](n), count)
  setTimeout(
    () => process.stdout.write(JSON.stringify(statuses), () => process.exit()),
    Number(seconds) * 1000,
  )
}
