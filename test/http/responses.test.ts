import { Joi, resource, route } from '../../src/index.js'
import { moduleOf, oneRoute, startApp, useApp } from '../support/app.js'
import { eventually } from '../support/servers.js'
import { raw } from '../support/streams.js'
import { readXml } from '../support/xml.js'

const get = (path, handle, options = {}) =>
  route({ method: 'GET', path, summary: 'Sample', access: 'public', handle, ...options })
const modules = [
  moduleOf(() => ({
    formats: [{ name: 'shout', types: ['text/x-shout'], render: ({ a }) => a.toUpperCase() }],
    routes: [
      get('/thing', () => ({ a: '<b>', list: [1], none: null }), {
        returns: resource('thing', { a: Joi.string() }).unknown(),
      }),
      get('/loud', () => ({ a: 'hi' }), { formats: ['json', 'shout'] }),
      get('/size/:n', ({ params }) => 'x'.repeat(params.n - 2)),
      get('/u/:id', ({ params }) => params),
      get('/u/me', () => ({ me: true })),
      get('/u/:name', () => ({}), { method: 'DELETE' }),
      get('/u/:id/:rest', ({ params }) => params),
      get('/u/:id/pets', () => ({ pets: true })),
      get(
        '/echo/:n',
        ({ params }) => new Promise((resolve) => setTimeout(resolve, params.n % 7, `n=${params.n};`)),
      ),
      route({
        method: 'POST',
        path: '/echo',
        summary: 'Echo',
        access: 'public',
        body: Joi.object(),
        handle: ({ body }) => body,
      }),
    ],
  })),
]
const app = useApp({ CORS_ORIGINS: 'https://friend.test' }, { modules })

test.each(['/thing', '/nowhere', '/api/v1/users/me'])(
  '%s carries an id, security and limit headers, and logs one line',
  async (path) => {
    const { headers, status } = await app.get(`${path}?token=hush`)
    expect(headers).toMatchObject({
      'x-content-type-options': 'nosniff',
      'content-security-policy': expect.stringContaining("default-src 'self'"),
      'x-ratelimit-limit': '1000000',
      'x-ratelimit-reset': expect.stringMatching(/^\d{10}$/),
      vary: expect.stringMatching(/^Accept,/),
    })
    const lines = () => app.logs.filter(({ requestId }) => requestId === headers['x-request-id'])
    await eventually(() => lines().length > 0)
    expect(lines()).toMatchObject([
      {
        level: 'info',
        timestamp: expect.any(String),
        method: 'GET',
        path,
        status,
        durationMs: expect.any(Number),
      },
    ])
    expect(JSON.stringify(app.logs)).not.toContain('hush')
  },
)

test("a caller's request id is kept only if it is well-formed", async () => {
  await app.get('/thing').set('X-Request-Id', 'abc.1-2').expect('X-Request-Id', 'abc.1-2')
  for (const id of ['a b', 'x'.repeat(129)])
    await app
      .get('/thing')
      .set('X-Request-Id', id)
      .expect('X-Request-Id', /^[\w-]{36}$/)
})

test('plain HTTP gets no HSTS and no upgrade-insecure-requests; https gets HSTS', async () => {
  expect(JSON.stringify((await app.get('/')).headers)).not.toMatch(/strict-transport|upgrade-insecure/)
  await (
    await startApp({ PUBLIC_URL: 'https://a.test' })
  )
    .get('/')
    .expect('Strict-Transport-Security', /max-age/)
})

test.each([
  ['', 'application/json'],
  ['*/*', 'application/json'],
  ['application/json; charset=utf-8', 'application/json'],
  ['text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8', 'text/html'],
  ['application/json;charset=utf-8;q=0.1, TEXT/XML', 'application/xml'],
  ['application/json;q=0, text/plain', 'text/plain'],
])('Accept "%s" gets %s', async (accept, type) => {
  expect((await app.get('/thing').set('Accept', accept).expect(200)).type).toBe(type)
})

test('each format shows the data, as text', async () => {
  expect(readXml((await app.get('/thing?format=xml').accept('json')).text)).toMatchObject({
    'thing/a': ['<b>'],
    'thing/list/item': ['1'],
  })
  await app.get('/thing?format=text').expect('a: <b>\nlist:\n  - 1\nnone: \n')
  await app.get('/thing?format=html').expect(/<dt>a<\/dt><dd>\s*<span class="text">&lt;b&gt;/)
  await app.get('/loud').accept('text/x-shout').expect('HI')
})

test('an unsupported format gets a 406 that lists the supported ones', async () => {
  await app
    .get('/thing')
    .accept('image/png')
    .expect(406, /application\/xml/)
  await app.get('/thing?format=shout').expect(406)
})

test('concurrent pages each reach their own caller', async () => {
  const pages = await Promise.all(Array.from({ length: 20 }, (_, n) => app.get(`/echo/${n}`).accept('html')))
  pages.forEach(({ text }, n) => expect(text).toContain(`n=${n};`))
})

test('an ETag gives 304, also when weakened or sent with no-cache, and differs by format', async () => {
  const { etag } = (await app.get('/thing')).headers
  for (const tag of [etag, `"x", W/${etag}`, '*'])
    await app.get('/thing').set({ 'If-None-Match': tag, 'Cache-Control': 'no-cache' }).expect(304)
  await app.get('/thing?format=xml').set('If-None-Match', etag).expect(200)
})

test('HEAD has the headers of GET', async () => {
  const [{ headers }, head] = [await app.get('/thing'), await app.head('/thing').expect(200)]
  expect(head.headers).toMatchObject({ etag: headers.etag, 'content-length': headers['content-length'] })
})

test('bodies of 1 KiB and more are compressed on request', async () => {
  const encodingOf = async (size, accept) =>
    (await app.get(`/size/${size}`).set('Accept-Encoding', accept)).headers['content-encoding']
  expect([
    await encodingOf(1023, 'gzip'),
    await encodingOf(1024, 'gzip'),
    await encodingOf(1024, 'br'),
    await encodingOf(1024, ''),
  ]).toEqual([undefined, 'gzip', 'br', undefined])
})

test.each([2000, 100_000])(
  'each content encoding of %i bytes has its own ETag, which revalidates only it',
  async (size) => {
    const request = (encoding, verb = 'get') => app[verb](`/size/${size}`).set('Accept-Encoding', encoding)
    const tags = {}
    for (const encoding of ['identity', 'gzip', 'br', 'deflate']) {
      const { headers, body } = await request(encoding)
      tags[encoding] = headers.etag
      expect(body).toHaveLength(size - 2)
      await request(encoding, 'head')
        .expect('ETag', headers.etag)
        .expect('Content-Length', headers['content-length'])
      await request(encoding).set('If-None-Match', headers.etag).expect(304).expect('ETag', headers.etag)
      await request('identity').set('If-Match', headers.etag).expect(200)
    }
    expect(new Set(Object.values(tags)).size).toBe(4)
    await request('identity').set('If-None-Match', tags.gzip).expect(200)
    await request('gzip').set('If-None-Match', tags.identity).expect(304).expect('ETag', tags.identity)
    await request('gzip, deflate, br, zstd').expect('Content-Encoding', 'br')
  },
)

test('fixed segments win over parameters, whatever the order, and case matters', async () => {
  await app.get('/u/me').expect({ me: true })
  await app.get('/u/me/').expect({ me: true })
  await app.get('/u/me/pets').expect({ pets: true })
  await app.get('/u/a%2Fb%C3%A9').expect({ id: 'a/bé' })
  await app.get('/U/me').expect(404)
  await app.get('/u/%E0%A4%A').expect(400)
})

test('a wrong method is a 405 with Allow, and OPTIONS tells the same', async () => {
  await app.put('/u/1').expect(405).expect('Allow', 'DELETE, GET, HEAD, OPTIONS')
  await app.options('/u/me').expect(204).expect('Allow', 'GET, HEAD, OPTIONS')
  await app.options('/echo').expect(204).expect('Allow', 'OPTIONS, POST')
})

test('only listed origins get CORS headers, on errors too', async () => {
  await app
    .get('/nowhere')
    .set('Origin', 'https://friend.test')
    .expect('Access-Control-Allow-Origin', 'https://friend.test')
  await app
    .options('/echo')
    .set({ Origin: 'https://friend.test', 'Access-Control-Request-Method': 'POST' })
    .expect(204)
    .expect('Access-Control-Allow-Methods', /POST/)
  expect(
    (await app.get('/thing').set('Origin', 'https://foe.test')).headers['access-control-allow-origin'],
  ).toBeUndefined()
})

test.each(['h2c', 'websocket'])(
  'requests with Upgrade: %s are served normally, with or without a body',
  async (protocol) => {
    const headers = `Host: a\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: ${protocol}\r\n`
    const { socket, until } = await raw(app.url, `GET /u/me HTTP/1.1\r\n${headers}\r\n`)
    await until(/200 OK.*"me":true/s)
    socket.write(
      `POST /echo HTTP/1.1\r\n${headers}Content-Type: application/json\r\nContent-Length: 7\r\n\r\n{"a"`,
    )
    setTimeout(() => socket.write(':1}'), 20)
    expect(await until(/"me":true.*200 OK.*\{"a":1\}/s)).toContain('Keep-Alive: timeout=65')
  },
)

test('what is not HTTP still gets problem details', async () => {
  expect(await (await raw(app.url, 'nonsense\r\n\r\n')).closed).toMatch(
    /^HTTP\/1.1 400.*nosniff.*X-Request-Id.*"BAD_REQUEST"/s,
  )
  await app
    .get('/')
    .set('X-Big', 'x'.repeat(20_000))
    .expect(431, /16 KiB/)
})

test('an absolute URL instead of a path is served, or refused if it is malformed', async () => {
  const request = async (target) =>
    (await raw(app.url, `GET ${target} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`)).until(/\}$/)
  expect(await request('http://a/u/me')).toContain('"me":true')
  expect(await request('http://[::1/x?format=json')).toMatch(
    /^HTTP\/1.1 400.*X-Request-Id.*X-RateLimit-Limit/s,
  )
})

test.each(['identity;q=0', '*;q=0'])('Accept-Encoding: %s is served uncompressed', (accept) =>
  app.get('/size/2000').set('Accept-Encoding', accept).expect(200),
)

test('If-Match also applies to a GET', async () => {
  await app
    .get('/thing')
    .set('If-Match', (await app.get('/thing')).headers.etag)
    .expect(200)
  await app.get('/thing').set('If-Match', '"other"').expect(412)
})

test.each([
  ['GET /thing HTTP/1.1\r\n\r\n', 400],
  ['GET /thing HTTP/1.1\r\nHost: a\r\nExpect: more\r\n\r\n', 200],
  [
    'POST /echo HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n',
    400,
  ],
])('%j is answered by us, not by Node', async (request, status) => {
  expect(await (await raw(app.url, request)).until(/\}$/)).toMatch(
    new RegExp(`^HTTP/1.1 ${status}.*X-Request-Id`, 's'),
  )
})

test('a list with no view is a table, with a link to the next page that keeps the query', async () => {
  const page = { items: [{ a: '<b>' }, { a: 1, b: ['x'] }], nextCursor: 'n&1', total: 9 }
  const { text } = await (
    await startApp({}, { modules: [oneRoute({ handle: () => page })] })
  )
    .get('/a?t=1&t=2&cursor=0')
    .accept('html')
  const bare = text.replace(/\s*\n\s*|<\/?span[^>]*>/g, '')
  expect(bare).toContain(
    '<th scope="col">a</th><th scope="col">b</th></tr></thead><tbody><tr><td>&lt;b&gt;</td><td>—</td></tr>',
  )
  expect(bare).toContain('<dt>total</dt><dd>9</dd>')
  expect(bare).toContain('rel="next" href="?t=1&amp;t=2&amp;cursor=n%261"')
})

test('ctx.state has the content encoding', async () => {
  const handle = ({ ctx: { state } }) => [state.contentEncoding]
  const app = await startApp({}, { modules: [oneRoute({ handle })] })
  await app.get('/a').set('Accept-Encoding', 'gzip').expect(['gzip'])
})
