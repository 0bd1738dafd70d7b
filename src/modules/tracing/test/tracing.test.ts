import { moduleOf, oneRoute, slowTest, startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { notes } from '../../../../test/support/notes.js'
import { eventually, freePort } from '../../../../test/support/servers.js'
import { startCollector } from './collector.js'

const [TRACE, CALLER] = ['4bf92f3577b34da6a3ce929d0e0e4736', '00f067aa0ba902b7']

test("a request continues its caller's trace through use case and store, and its job links to it", async () => {
  const { spans, requests, settings, find } = await startCollector()
  const app = await startApp({
    ...settings,
    OTEL_SERVICE_NAME: 'shop',
    OTEL_EXPORTER_OTLP_HEADERS: 'x-key=a%20b',
  })
  const { body } = await app
    .post('/api/v1/auth/register?token=hush')
    .set('traceparent', `00-${TRACE}-${CALLER}-01`)
    .send({ email: 'ann@example.com', password: PASSWORD, name: 'Annabel' })
  await app.as(body).get('/api/v1/users/me').expect(200)

  const names = [
    'POST /api/v1/auth/register',
    'register',
    'transaction',
    'insert users',
    'process identity.mail-link',
    'getMe',
  ]
  const [request, useCase, transaction, insert, job] = await Promise.all(names.map(find))
  expect(request).toMatchObject({
    traceId: TRACE,
    parentSpanId: CALLER,
    kind: 2,
    resource: { 'service.name': 'shop' },
    attributes: {
      'http.request.method': 'POST',
      'http.route': '/api/v1/auth/register',
      'http.response.status_code': 201,
      'url.path': '/api/v1/auth/register',
      'url.scheme': 'http',
    },
  })
  expect([useCase, transaction, insert].map(({ parentSpanId }) => parentSpanId)).toEqual(
    [request, useCase, transaction].map(({ spanId }) => spanId),
  )
  expect(insert.attributes).toEqual({
    'db.system.name': 'sqlite',
    'db.operation.name': 'insert',
    'db.collection.name': 'users',
  })
  expect([job.kind, job.links, (await find('insert links')).parentSpanId]).toMatchObject([
    5,
    [{ traceId: TRACE }],
    job.spanId,
  ])

  const traceOf = (text) => app.logs.find(({ message }) => message === text).traceId
  expect([traceOf('Request'), traceOf('Mail sent')]).toEqual([TRACE, job.traceId])
  expect(app.logs.find(({ path }) => path === '/api/v1/users/me').traceId).toBe((await find('getMe')).traceId)
  for (const secret of ['hush', PASSWORD, 'Annabel', 'ann@', body.accessToken])
    expect(JSON.stringify(spans)).not.toContain(secret)
  expect([requests[0].url, requests[0].headers['x-key']]).toEqual(['/v1/traces', 'a b'])
})

test('failures are marked by their type alone, and rejected requests, sockets and unknown paths have spans too', async () => {
  const { spans, settings, find } = await startCollector()
  const fail = () => Promise.reject(new RangeError('hush'))
  const jobs = moduleOf(({ jobs }) => ({ api: jobs.define('brittle', { attempts: 1, run: fail }) }), {
    name: 'brittle',
  })
  const app = await startApp(settings, { modules: [notes, jobs, oneRoute({ handle: fail })] })
  await app.get('/a').expect(500)
  await app.get('/nowhere').expect(404)
  await (await app.connect()).call('notes/get', { id: 'hush' })
  await app.modules.find(({ name }) => name === 'brittle').api.enqueue()

  const [failed, unknown, refused, message, job] = await Promise.all(
    ['GET /a', 'GET', 'Read', 'message /ws', 'process brittle'].map(find),
  )
  expect([failed, job]).toMatchObject(
    ['500', 'RangeError'].map((type) => ({ status: { code: 2 }, attributes: { 'error.type': type } })),
  )
  expect([unknown.status.code, refused.status.code, refused.parentSpanId]).toEqual([0, 0, message.spanId])
  expect(app.logs.find((line) => line.job === 'brittle').traceId).toBe(job.traceId)
  expect(JSON.stringify(spans)).not.toContain('hush')
})

test('shutdown sends the remaining spans, and only sampled traces are sent', async () => {
  const { spans, settings } = await startCollector()
  const app = await startApp({ ...settings, OTEL_TRACES_SAMPLER_ARG: '0' })
  await app.get('/health/live')
  await app.get('/health/live').set('traceparent', `00-${TRACE}-${CALLER}-00`)
  await app.get('/health/ready').set('traceparent', `00-${TRACE}-${CALLER}-01`)
  await app.stop()
  await eventually(() => spans.length > 0)
  expect(spans.map(({ name }) => name)).toEqual(['GET /health/ready'])
})

slowTest('a collector that hangs or is down holds up neither requests nor the stop', async () => {
  const { requests, settings } = await startCollector({ isAnswering: false })
  const app = await startApp(settings)
  await app.get('/health/live')
  await eventually(() => requests.length > 0)
  await app.get('/health/live').expect(200)
  await app.stop()
  // The library gives up only after ten seconds, so it is still waiting.
  expect(requests[0].socket.destroyed).toBe(false)

  const alone = await startApp({ OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await freePort()}` })
  await alone.get('/health/live').expect(200)
  await eventually(() => alone.logs.some(({ message }) => message.startsWith('Spans are dropped')))
})

test('with no endpoint, no observer is registered', async () => {
  expect((await startApp()).observation.isOn()).toBe(false)
})

test('a malformed traceparent starts a new trace', async () => {
  const { spans, settings } = await startCollector()
  const app = await startApp(settings)
  const headers = [`00-${TRACE}-${CALLER}`, `00-${TRACE}-${CALLER}-01-`, `00-${TRACE}-${'0'.repeat(16)}-01`]
  for (const header of headers) await app.get('/health/live').set('traceparent', header).expect(200)
  await app.stop()
  const requests = spans.filter(({ name }) => name === 'GET /health/live')
  expect(requests.map(({ traceId }) => traceId === TRACE)).toEqual([false, false, false])
})
