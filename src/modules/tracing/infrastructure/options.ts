import { unescape } from 'node:querystring'
import { Joi, product, type Platform } from '../../../platform/index.js'
import type { Settings } from './settings.js'

const DEFAULT_URL = 'http://localhost:4318/v1/traces'
const SAMPLERS = [
  'always_on',
  'always_off',
  'traceidratio',
  'parentbased_always_on',
  'parentbased_always_off',
  'parentbased_traceidratio',
] as const

export interface Options {
  url: string
  headers: Record<string, string>
  resource: Record<string, string>
  sampler: (typeof SAMPLERS)[number]
  ratio: number
}

/** Warnings never include the setting's value, because a URL may contain an API key. */
type Log = Pick<Platform['log'], 'warn'>

const normalise = (value: string) => value.trim().toLowerCase()

function isDisabled({ OTEL_SDK_DISABLED = 'false' }: Settings, log: Log): boolean {
  const value = normalise(OTEL_SDK_DISABLED)
  if (value !== 'true' && value !== 'false')
    log.warn('OTEL_SDK_DISABLED is ignored: it must be true or false')
  return value === 'true'
}

function exporterOf({ OTEL_TRACES_EXPORTER = '' }: Settings, log: Log) {
  const names = OTEL_TRACES_EXPORTER.split(',').map(normalise).filter(Boolean)
  if (names.some((name) => name !== 'otlp' && name !== 'none')) {
    log.warn('OTEL_TRACES_EXPORTER names an exporter that is ignored: only otlp and none are supported')
  }
  return (['otlp', 'none'] as const).find((name) => names.includes(name))
}

function urlOf(settings: Settings, log: Log): string | undefined {
  const { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: exact, OTEL_EXPORTER_OTLP_ENDPOINT: base } = settings
  const url = URL.parse(exact ?? '')
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url.href
  if (exact) log.warn('OTEL_EXPORTER_OTLP_TRACES_ENDPOINT is ignored: it must be an http or https URL')
  return base && `${base.replace(/\/$/, '')}/v1/traces`
}

/** A collector that expects another protocol would get no spans at all, so this is an error and not a warning. */
function checkProtocol(settings: Settings): void {
  const name = settings.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL
    ? 'OTEL_EXPORTER_OTLP_TRACES_PROTOCOL'
    : 'OTEL_EXPORTER_OTLP_PROTOCOL'
  const protocol = normalise(settings[name] ?? 'http/json')
  if (protocol === 'http/json') return
  throw new Error(
    `${name} is ${protocol}, which is not supported. Set it to http/json, and use the collector's HTTP port, usually 4318`,
  )
}

/** Names are put in lower case, so that one header overrides another however each is spelled. */
function parseHeaders(pairs = ''): Record<string, string> {
  const entries = [...pairs.matchAll(/([\w-]+)=([^,]*)/g)]
  return Object.fromEntries(
    entries.map(([, name = '', value = '']) => [name.toLowerCase(), unescape(value.trim())]),
  )
}

/**
 * The default behaves like the standard `parentbased_always_on`, but also honours OTEL_TRACES_SAMPLER_ARG if only
 * that is set.
 */
function samplerOf({ OTEL_TRACES_SAMPLER = '' }: Settings, log: Log): Options['sampler'] {
  const sampler = SAMPLERS.find((name) => name === normalise(OTEL_TRACES_SAMPLER))
  if (!sampler) log.warn(`OTEL_TRACES_SAMPLER is ignored: it must be one of ${SAMPLERS.join(', ')}`)
  return sampler ?? 'parentbased_traceidratio'
}

function ratioOf({ OTEL_TRACES_SAMPLER_ARG }: Settings, log: Log): number {
  const result = Joi.number().min(0).max(1).validate(OTEL_TRACES_SAMPLER_ARG)
  if (!result.error) return result.value
  log.warn('OTEL_TRACES_SAMPLER_ARG is ignored: it must be a number from 0 to 1')
  return 1
}

function parseAttribute(pair: string): [string, string] {
  const [key, value, ...rest] = pair.split('=').map((part) => decodeURIComponent(part.trim()))
  if (!key || value === undefined || rest.length > 0) throw new Error('Not a key=value pair')
  return [key, value]
}

/** One bad pair discards them all, as the specification says. The library's parser reads only `process.env`. */
function attributesOf({ OTEL_RESOURCE_ATTRIBUTES = '' }: Settings, log: Log): Record<string, string> {
  try {
    const pairs = OTEL_RESOURCE_ATTRIBUTES.split(',').filter((pair) => pair.trim())
    return Object.fromEntries(pairs.map(parseAttribute))
  } catch {
    log.warn(
      'OTEL_RESOURCE_ATTRIBUTES is ignored: it must be percent-encoded key=value pairs, separated by commas',
    )
    return {}
  }
}

/** Reads the settings by OpenTelemetry's rules. Returns `undefined` if tracing is off. */
export function optionsOf(settings: Settings, log: Log): Options | undefined {
  if (isDisabled(settings, log)) return undefined
  const exporter = exporterOf(settings, log)
  if (exporter === 'none') return undefined

  const url = urlOf(settings, log) ?? (exporter === 'otlp' ? DEFAULT_URL : undefined)
  if (!url) return undefined
  checkProtocol(settings)
  return {
    url,
    headers: {
      ...parseHeaders(settings.OTEL_EXPORTER_OTLP_HEADERS),
      ...parseHeaders(settings.OTEL_EXPORTER_OTLP_TRACES_HEADERS),
    },
    resource: {
      'service.name': product.name,
      'service.version': product.version,
      ...attributesOf(settings, log),
      ...(settings.OTEL_SERVICE_NAME && { 'service.name': settings.OTEL_SERVICE_NAME }),
    },
    sampler: samplerOf(settings, log),
    ratio: ratioOf(settings, log),
  }
}
