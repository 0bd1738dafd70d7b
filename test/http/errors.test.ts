import { Writable } from 'node:stream'
import { route } from '../../src/index.js'
import { createLogger } from '../../src/platform/core/log/logger.js'
import { moduleOf, startApp, useApp } from '../support/app.js'
import { eventually } from '../support/servers.js'
import { readXml } from '../support/xml.js'

const thrown = {
  error: new Error('hush', { cause: new Error('deeper') }),
  string: 'hush',
  nothing: undefined,
  null: null,
  object: { status: 404, message: 'hush' },
  upstream: Object.assign(new Error('hush'), { status: 404 }),
}

const get = (path, handle) =>
  route({ method: 'GET', path, summary: 'Fail', access: 'public', hidden: true, handle })
const modules = [
  moduleOf(({ log }) => ({
    routes: [
      get('/throw/:kind', ({ params }) => {
        throw thrown[params.kind]
      }),
      get('/reject/:kind', ({ params }) => Promise.reject(thrown[params.kind])),
      get('/gone', ({ ctx }) => ctx.throw(410, 'It moved away')),
      get('/log', async () => {
        await new Promise((resolve) => setTimeout(resolve, 5))
        const loop = {
          newPassword: 'hush',
          headers: { Authorization: 'hush', cookie: 'hush' },
          url: 'redis://u:hush@h/?token=hush',
          big: 1n,
        }
        log.info('100%d\nsure', {
          kept: 1,
          loop: Object.assign(loop, { loop }),
          error: Object.assign(new Error('e'), { body: 'hush' }),
        })
      }),
    ],
  })),
]
const app = useApp({}, { modules })
const linesOf = async ({ headers }) => {
  const lines = () => app.logs.filter(({ requestId }) => requestId === headers['x-request-id'])
  await eventually(() => lines().some(({ status }) => status))
  return lines()
}

test.each(Object.keys(thrown).flatMap((kind) => [`/throw/${kind}`, `/reject/${kind}`]))(
  '%s is a 500 that reveals nothing and is logged once',
  async (path) => {
    const response = await app.get(path).expect('Content-Type', 'application/problem+json')
    expect(response.body).toEqual({
      type: 'about:blank',
      title: 'Internal Server Error',
      status: 500,
      code: 'INTERNAL',
      detail: 'Something went wrong on our side',
      requestId: response.headers['x-request-id'],
    })
    expect((await linesOf(response)).filter(({ level }) => level === 'error')).toHaveLength(1)
  },
)

test('the log has the stack and the cause', async () => {
  const [{ error }] = await linesOf(await app.get('/throw/error'))
  expect(error).toMatchObject({
    stack: expect.stringContaining('errors.test.ts'),
    cause: { message: 'deeper' },
  })
})

test('only development shows the stack', async () => {
  const development = await startApp({ NODE_ENV: 'development' }, { modules })
  expect((await development.get('/throw/error')).body.stack).toContain('errors.test.ts')
})

test('ctx.throw keeps its status and message', () => app.get('/gone').expect(410, /It moved away/))

test('errors are negotiated, and the page shows the request id', async () => {
  const xml = await app
    .get('/nowhere')
    .accept('application/xml')
    .expect('Content-Type', /^application\/problem\+xml/)
    .buffer()
    .parse((res, done) => res.toArray().then((chunks) => done(null, chunks.join(''))))
  expect(readXml(xml.body)['problem/code']).toEqual(['NOT_FOUND'])
  await app
    .get('/nowhere')
    .accept('html')
    .set('X-Request-Id', 'id-1')
    .expect(404, /<code>id-1<\/code>/)
  await app.get('/nowhere?format=text').expect(404, /^code: NOT_FOUND$/m)
})

test('a line logged during a request has its ids and none of its secrets', async () => {
  const traceId = '4bf92f3577b34da6a3ce929d0e0e4736'
  const lines = await linesOf(await app.get('/log').set('traceparent', `00-${traceId}-00f067aa0ba902b7-01`))
  expect(lines).toMatchObject([{ message: '100%d\nsure', kept: 1, traceId, loop: { big: '1' } }, { traceId }])
  expect(JSON.stringify(lines)).not.toContain('hush')
})

test.each([
  `00-${'0'.repeat(32)}-00f067aa0ba902b7-01`,
  `ff-${'a'.repeat(32)}-00f067aa0ba902b7-01`,
  `00-${'a'.repeat(32)}-00f067aa0ba902b7-01-x`,
  'junk',
])('the traceparent %s is ignored', async (header) => {
  expect((await linesOf(await app.get('/gone').set('traceparent', header)))[0].traceId).toBeUndefined()
})

test('a stuck log reader costs dropped lines, not memory', async () => {
  const stuck = new Writable({ write() {} })
  const log = createLogger('info', stuck)
  for (let tick = 0; tick < 20; tick++) {
    for (let line = 0; line < 100; line++) log.info('x'.repeat(10_000))
    await new Promise(setImmediate)
  }
  expect(log.dropped()).toBeGreaterThan(1000)
  expect(stuck.writableLength).toBeLessThan(9 * 1024 * 1024)
})

test("flushing ends even if the output's write method never calls back", async () => {
  let written = ''
  const log = createLogger('info', Object.assign(new Writable(), { write: (text) => (written += text) }))
  log.info('Hello')
  await log.flush()
  expect(JSON.parse(written).message).toBe('Hello')
})

test('a terminal gets readable lines, which text cannot forge', async () => {
  let shown = ''
  const log = createLogger(
    'info',
    Object.assign(new Writable({ write: (chunk, _, done) => ((shown += chunk), done()) }), { isTTY: true }),
  )
  log.debug('hidden')
  log.warn('Hello', { name: 'a\n\x1b[31m' })
  await log.flush()
  expect(shown).toMatch(/^[\d:.]{12} warn {2}Hello name=a\ufffd\ufffd\[31m\n$/)
})
