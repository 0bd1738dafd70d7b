import { startApp } from '../../../../test/support/app.js'
import { product } from '../../../platform/index.js'
import { optionsOf } from '../infrastructure/options.js'
import { startCollector } from './collector.js'

const CALLER = '00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7'
const ALL = ['/new', '/sampled', '/unsampled']

/** Makes a request for each of `ALL`, and reports what the collector got, and the settings that were warned of. */
async function traceWith(settings) {
  const collector = await startCollector()
  const own =
    typeof settings === 'function' ? settings(collector.settings.OTEL_EXPORTER_OTLP_ENDPOINT) : settings
  const app = await startApp({ ...collector.settings, ...own })
  await app.get('/new')
  await app.get('/sampled').set('traceparent', `${CALLER}-01`)
  await app.get('/unsampled').set('traceparent', `${CALLER}-00`)
  await app.stop()
  const spans = collector.spans.filter(({ attributes }) => ALL.includes(attributes['url.path']))
  return {
    paths: spans.map(({ attributes }) => attributes['url.path']),
    resource: spans[0]?.resource,
    url: collector.requests[0]?.url,
    headers: collector.requests[0]?.headers,
    warned: app.logs.flatMap(({ level, message }) => (level === 'warn' && /^OTEL_\w+/.exec(message)) || []),
    logs: app.logs,
  }
}

const BY_DEFAULT = ['/new', '/sampled']

test.each([
  [{ OTEL_SDK_DISABLED: 'TRUE' }, []],
  [{ OTEL_SDK_DISABLED: 'False' }, BY_DEFAULT],
  [{ OTEL_TRACES_EXPORTER: 'None' }, []],
  [{ OTEL_TRACES_EXPORTER: 'otlp' }, BY_DEFAULT],
  [{ OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc', OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: 'HTTP/JSON' }, BY_DEFAULT],
  [{ OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc', OTEL_EXPORTER_OTLP_ENDPOINT: '' }, []],
  [{ OTEL_TRACES_SAMPLER: 'ALWAYS_ON' }, ALL],
  [{ OTEL_TRACES_SAMPLER: 'always_off' }, []],
  [{ OTEL_TRACES_SAMPLER: 'traceidratio' }, ALL],
  [{ OTEL_TRACES_SAMPLER: 'traceidratio', OTEL_TRACES_SAMPLER_ARG: '0' }, []],
  [{ OTEL_TRACES_SAMPLER: 'parentbased_always_on', OTEL_TRACES_SAMPLER_ARG: '0' }, BY_DEFAULT],
  [{ OTEL_TRACES_SAMPLER: 'parentbased_always_off' }, ['/sampled']],
  [{ OTEL_TRACES_SAMPLER: 'parentbased_traceidratio', OTEL_TRACES_SAMPLER_ARG: '0' }, ['/sampled']],
])('with %j, the collector gets %j', async (settings, paths) => {
  expect(await traceWith(settings)).toMatchObject({ paths, warned: [] })
})

test.each([
  ['OTEL_SDK_DISABLED', 'yes'],
  ['OTEL_TRACES_EXPORTER', 'zipkin'],
  ['OTEL_TRACES_EXPORTER', 'console, otlp'],
  ['OTEL_TRACES_SAMPLER', 'jaeger_remote'],
  ['OTEL_TRACES_SAMPLER', 'constructor'],
  ['OTEL_TRACES_SAMPLER_ARG', '-1'],
  ['OTEL_TRACES_SAMPLER_ARG', 'pollingIntervalMs=5000'],
  ['OTEL_EXPORTER_OTLP_TRACES_ENDPOINT', 'collector:4317'],
  ['OTEL_RESOURCE_ATTRIBUTES', 'team=shop,region'],
  ['OTEL_RESOURCE_ATTRIBUTES', 'team=shop,=eu'],
  ['OTEL_RESOURCE_ATTRIBUTES', 'team=shop,a=b=c'],
  ['OTEL_RESOURCE_ATTRIBUTES', 'team=shop,share=100%'],
])('%s=%s is ignored, with a warning that leaves the value out', async (name, value) => {
  const { paths, warned, resource, logs } = await traceWith({ [name]: value })
  expect([paths, warned, resource.team]).toEqual([BY_DEFAULT, [name], undefined])
  expect(logs.find(({ message }) => message.startsWith(name)).message).not.toContain(value)
})

test('the endpoint for traces is used as it is, alone or ahead of the general one', async () => {
  const both = await traceWith((url) => ({ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${url}/in/?team=a` }))
  const alone = await traceWith((url) => ({
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url,
    OTEL_EXPORTER_OTLP_ENDPOINT: '',
  }))
  expect([both.url, alone.url]).toEqual(['/in/?team=a', '/'])
})

test('the headers for traces override the general ones of the same name', async () => {
  const { headers } = await traceWith({
    OTEL_EXPORTER_OTLP_HEADERS: 'Authorization=general,x-team=shop',
    OTEL_EXPORTER_OTLP_TRACES_HEADERS: 'authorization=Bearer%20traces',
  })
  expect(headers).toMatchObject({ authorization: 'Bearer traces', 'x-team': 'shop' })
})

test.each([
  ['OTEL_EXPORTER_OTLP_PROTOCOL', 'grpc'],
  ['OTEL_EXPORTER_OTLP_TRACES_PROTOCOL', 'http/protobuf'],
])('%s=%s stops the startup', async (name, value) => {
  await expect(traceWith({ [name]: value })).rejects.toThrow(`${name} is ${value}, which is not supported`)
})

test('the otlp exporter with no endpoint has the standard one', () => {
  const log = { warn() {} }
  expect(optionsOf({ OTEL_TRACES_EXPORTER: 'otlp' }, log).url).toBe('http://localhost:4318/v1/traces')
  expect(optionsOf({ OTEL_TRACES_EXPORTER: 'zipkin' }, log)).toBeUndefined()
})

test('resource attributes are decoded, and only OTEL_SERVICE_NAME outranks them', async () => {
  const OTEL_RESOURCE_ATTRIBUTES = 'service.name=shop, service.version = 7,a%3Db=c%2C%20d+e,'
  const attributes = { 'service.name': 'shop', 'service.version': '7', 'a=b': 'c, d+e' }
  expect((await traceWith({ OTEL_RESOURCE_ATTRIBUTES })).resource).toEqual(attributes)
  const named = await traceWith({ OTEL_RESOURCE_ATTRIBUTES, OTEL_SERVICE_NAME: 'till' })
  expect(named.resource).toEqual({ ...attributes, 'service.name': 'till' })
  expect((await traceWith({})).resource).toEqual({
    'service.name': product.name,
    'service.version': product.version,
  })
})
