import { setTimeout as wait } from 'node:timers/promises'
import { Validator } from '@seriousme/openapi-schema-validator'
import Ajv from 'ajv/dist/2020'
import { Joi, resource, stack } from '../../src/index.js'
import { oneRoute, startApp } from '../support/app.js'
import { contractOf } from '../support/contract.js'
import { notes } from '../support/notes.js'

test('metrics are 404 without a token in production, and open in development', async () => {
  await (await startApp()).get('/metrics').expect(404)
  await (await startApp({ NODE_ENV: 'development' })).get('/metrics').expect(200)
})

test('metrics count by route pattern, behind their token', async () => {
  const app = await startApp({ METRICS_TOKEN: 'hush', RATE_LIMIT_MAX: '6' }, { modules: [notes] })
  await app.listen()
  for (const path of ['/', '/', '/notes/unique1', '/notes/unique2', '/unique3', '/']) await app.get(path)
  await app.get('/metrics').auth('wrong', { type: 'bearer' }).expect(401)
  const { text } = await app.get('/metrics').auth('hush', { type: 'bearer' }).expect(200)
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'http_request_duration_seconds_count{method="GET",route="/notes/:id",status="404"} 2',
      'errors_total{code="NOT_FOUND"} 3',
      'response_cache_requests_total{result="hit"} 1',
      'rate_limit_refusals_total{limit="global"} 1',
      'open_streams{kind="sse"} 1',
      'log_lines_dropped_total 0',
      expect.stringMatching(/^event_loop_lag_seconds \d/),
    ]),
  )
  expect(text).not.toContain('unique')
})

test('TRACE_MIDDLEWARE shows each middleware’s own time, down and up', async () => {
  const slowUp = async (_, next) => (await next(), wait(50))
  const use = [stack('outer', slowUp)]
  const modules = [oneRoute({ use, handle: () => wait(50, {}) })]
  const { headers } = await (await startApp({ TRACE_MIDDLEWARE: 'true' }, { modules })).get('/a')
  const time = Object.fromEntries(headers['server-timing'].split(', ').map((entry) => entry.split(';dur=')))
  expect(Object.keys(time)).toEqual(
    expect.arrayContaining(['requestId.down', 'errors.up', 'authenticate.down', 'outer.up']),
  )
  expect(Math.min(time['slowUp.up'], time['handler.down'])).toBeGreaterThan(40)
  expect(Math.max(time['outer.up'], time['slowUp.down'])).toBeLessThan(Number(time['slowUp.up']))
  expect((await (await startApp({}, { modules })).get('/a')).headers['server-timing']).toBeUndefined()
})

test('a validator accepts the OpenAPI document, and the tests notice a response that does not match it', async () => {
  const { body: document } = await (await startApp()).get('/openapi.json').expect(200)
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true })
  const { patch } = document.paths['/api/v1/users/{id}']
  expect(patch.security).toEqual([{ bearer: [] }])
  expect(Object.keys(patch.requestBody.content['application/json'].schema.properties)).toEqual([
    'role',
    'suspended',
  ])

  const check = (response) => () =>
    contractOf(document)('get', '/api/v1/users/me', { status: 200, type: 'application/json', ...response })
  expect(check({ body: { id: 'a' } })).toThrow('required')
  expect(check({ status: 418 })).toThrow('a status')
  expect(check({ type: 'image/png' })).toThrow('a type')
})

test('OpenAPI has the rules between keys, and refers to a resource that may be null', async () => {
  const [a, b, c] = [Joi.string(), Joi.string(), Joi.string()]
  const body = Joi.object({ a, b, c, inner: Joi.object({ a, b }).or('a', 'b') })
    .xor('a', 'b')
    .with('c', 'a')
  const thing = resource('thing', { a })
  const returns = Joi.object({ thing, maybe: thing.allow(null) })
  const app = await startApp({}, { modules: [oneRoute({ method: 'POST', body, returns })] })
  const { requestBody, responses } = (await app.get('/openapi.json')).body.paths['/a'].post
  const allows = new Ajv({ strict: false }).compile(requestBody.content['application/json'].schema)
  for (const input of [
    {},
    { a: 'x' },
    { a: 'x', b: 'x' },
    { b: 'x', c: 'x' },
    { a: 'x', c: 'x' },
    { a: 'x', inner: {} },
  ])
    expect([input, allows(input)]).toEqual([input, !body.validate(input).error])
  const ref = { $ref: '#/components/schemas/thing' }
  expect(responses[200].content['application/json'].schema.properties).toEqual({
    thing: ref,
    maybe: { anyOf: [ref, { type: 'null' }] },
  })
})

test("a log line that names another request keeps that id, and does not get this request's trace", async () => {
  const app = await startApp()
  app.log.scope.run({ requestId: 'current', traceId: 'trace', jobId: 'job' }, () => {
    app.log.info('About this one')
    app.log.info('About another', { requestId: 'other', jobId: 'other job' })
  })
  await app.log.flush()
  const [own, other] = app.logs.slice(-2)
  expect(own).toMatchObject({ requestId: 'current', traceId: 'trace', jobId: 'job' })
  expect([other.requestId, other.traceId, other.jobId]).toEqual(['other', undefined, 'other job'])
})

test('a path parameter that is named like a secret reaches neither the log nor an observer', async () => {
  const observed = []
  const observer = (activity, work) => (observed.push(activity.path), work())
  const modules = [oneRoute({ path: '/shared/:id/:accessToken{/:page}', hidden: true }, { observer })]
  const app = await startApp({}, { modules })
  await app.get('/shared/7/hush').expect(200)
  await app.get('/shared/hu/hu%73h/2').expect(200)
  await app.post('/shared/7/hush').expect(405)
  await app.get('/shared/7/hush/2/more').expect(404)
  await app.stop()

  const paths = ['7/[redacted]', 'hu/[redacted]/2', '7/[redacted]', '7/[redacted]/2/more'].map(
    (rest) => `/shared/${rest}`,
  )
  expect(app.logs.flatMap(({ path }) => path ?? [])).toEqual(paths)
  expect(observed.filter(Boolean)).toEqual(paths)
})
