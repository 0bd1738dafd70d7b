import Joi from 'joi'
import { anyOrigin, isRedisUrl, namesRedisDatabase, serverUrl, webOrigin } from './urls.js'

/**
 * The platform's settings, under the names of their environment variables. A module gets them as `config`.
 * docs/reference/settings.md has their defaults.
 */
export interface Config {
  /** `production` by default. `development` turns on stack traces and GraphiQL. */
  NODE_ENV: string
  /** The IP address to listen on. */
  HOST: string
  /** The port to listen on. */
  PORT: number
  /** The origin that users see, such as `https://example.com`. Use it to build links. */
  PUBLIC_URL: string
  /** The folder of the embedded database, uploaded files and the email outbox. */
  DATA_DIR: string
  /** If set, data is stored in MongoDB. */
  MONGODB_URL?: string
  /** If set, instances share rate limits and events through Redis. */
  REDIS_URL?: string
  /** If set, file content is stored in this bucket. */
  S3_BUCKET?: string
  /** The URL of an S3 server other than Amazon's. */
  S3_ENDPOINT?: string
  /** The bucket's region. */
  S3_REGION?: string
  /** The id of the S3 key. */
  S3_ACCESS_KEY_ID?: string
  /** The secret of the S3 key. */
  S3_SECRET_ACCESS_KEY?: string
  /** Signs access tokens. If unset, a secret is generated and kept in the database. */
  JWT_SECRET?: string
  /** The keys that encrypt secrets in the database, newest first. See `createCipher`. */
  ENCRYPTION_KEY?: string[]
  /** Requests per IP address and window. */
  RATE_LIMIT_MAX: number
  /** Sign-in attempts per IP address and window. */
  AUTH_RATE_LIMIT_MAX: number
  /** The length of that window. */
  RATE_LIMIT_WINDOW_SECONDS: number
  /** How many reverse proxies are in front of the service. */
  TRUST_PROXY: number
  /** The other origins whose scripts may call the API. */
  CORS_ORIGINS: string[]
  /** The lowest level that is logged. */
  LOG_LEVEL: string
  /** A slower request is logged as a warning. */
  SLOW_REQUEST_MS: number
  /** The bearer token for `/metrics`. */
  METRICS_TOKEN?: string
  /** Whether responses have a `Server-Timing` header. */
  TRACE_MIDDLEWARE: boolean
  /** The size limit that upload routes should use. */
  UPLOAD_MAX_BYTES: number
  /** How many bytes each user or tenant may store with `field.files`. */
  ATTACHMENTS_MAX_BYTES_PER_OWNER: number
  /** How many such files each of them may keep. */
  ATTACHMENTS_MAX_COUNT_PER_OWNER: number
  /** The default time limit of a request or a WebSocket message. */
  HANDLER_TIMEOUT_SECONDS: number
  /** How long a client has to send its headers. */
  SLOW_CLIENT_SECONDS: number
  /** The time between heartbeats on SSE and WebSocket connections. */
  HEARTBEAT_SECONDS: number
  /** How many requests are handled at once. */
  MAX_IN_FLIGHT: number
  /** How many SSE and WebSocket connections may be open. */
  MAX_STREAMS: number
  /** The event-loop lag at which requests are refused. */
  MAX_EVENT_LOOP_LAG_MS: number
  /** The longest time from SIGTERM to exit. */
  SHUTDOWN_GRACE_SECONDS: number
  /** How long the readiness check fails before the port closes. */
  SHUTDOWN_DRAIN_SECONDS: number
  /** If set, email is sent through this server. */
  SMTP_URL?: string
  /** The sender of emails. */
  MAIL_FROM?: string
  /** The module folders that are not loaded. */
  DISABLED_MODULES: string[]
  /** With `off`, this instance enqueues background jobs but runs none. */
  JOBS?: 'on' | 'off'
}

export const DEFAULT_DATA_DIR = './data'

const count = (fallback: number) => Joi.number().integer().min(1).max(1e9).default(fallback)
const seconds = (fallback: number) => Joi.number().min(0).max(86_400).default(fallback)

const list = (each: (item: string) => string | undefined, expected: string) =>
  Joi.any()
    .default([])
    .custom((text: string, { message }) => {
      const items = text
        .split(/[\s,]+/)
        .filter(Boolean)
        .map(each)
      return items.includes(undefined) ? message({ custom: `{#label} must list ${expected}` }) : items
    })

export const settings: Record<keyof Config, Joi.Schema> = {
  NODE_ENV: Joi.string().default('production'),
  HOST: Joi.string().hostname().default('127.0.0.1'),
  PORT: Joi.number().port().default(3000),
  PUBLIC_URL: Joi.string()
    .custom(
      (text: string, { message }) =>
        webOrigin(text) ??
        message({ custom: '{#label} must be a URL such as https://example.com, with no path' }),
    )
    .default(({ PORT = 3000 }: Partial<Config>) => `http://localhost:${PORT}`),
  DATA_DIR: Joi.string().default(DEFAULT_DATA_DIR),
  MONGODB_URL: serverUrl(['mongodb', 'mongodb+srv']),
  REDIS_URL: serverUrl(['redis', 'rediss'], isRedisUrl).custom((url: string, { message }) =>
    namesRedisDatabase(url)
      ? url
      : message({ custom: '{#label} must name its database by number, as in /0' }),
  ),
  S3_BUCKET: Joi.string()
    .pattern(/^[\w.-]+$/)
    .message("{#label} must be a bucket's name, and not a URL"),
  S3_ENDPOINT: serverUrl(['https', 'http'], (url) => URL.canParse(url)),
  S3_REGION: Joi.string().pattern(/^[\w-]+$/),
  S3_ACCESS_KEY_ID: Joi.string(),
  S3_SECRET_ACCESS_KEY: Joi.string(),
  JWT_SECRET: Joi.string().min(32, 'utf8').message('{#label} must be at least 32 bytes long'),
  ENCRYPTION_KEY: list(
    (key) => (key.length >= 32 ? key : undefined),
    'keys of at least 32 characters, separated by commas',
  ),
  RATE_LIMIT_MAX: count(600),
  AUTH_RATE_LIMIT_MAX: count(10),
  RATE_LIMIT_WINDOW_SECONDS: count(60).max(86_400),
  TRUST_PROXY: Joi.number().integer().min(0).default(0),
  CORS_ORIGINS: list(anyOrigin, 'origins such as https://app.example.com, separated by commas'),
  LOG_LEVEL: Joi.string().lowercase().valid('debug', 'info', 'warn', 'error', 'silent').default('info'),
  SLOW_REQUEST_MS: count(1000),
  METRICS_TOKEN: Joi.string(),
  TRACE_MIDDLEWARE: Joi.boolean().truthy('1').falsy('0').default(false),
  UPLOAD_MAX_BYTES: Joi.number()
    .integer()
    .min(1)
    .default(100 * 1024 * 1024),
  ATTACHMENTS_MAX_BYTES_PER_OWNER: Joi.number()
    .integer()
    .min(0)
    .default(1024 ** 3),
  ATTACHMENTS_MAX_COUNT_PER_OWNER: count(100_000),
  HANDLER_TIMEOUT_SECONDS: seconds(30).positive(),
  SLOW_CLIENT_SECONDS: seconds(10).positive(),
  HEARTBEAT_SECONDS: seconds(15).positive(),
  MAX_IN_FLIGHT: count(2000),
  MAX_STREAMS: count(20_000),
  MAX_EVENT_LOOP_LAG_MS: count(250),
  SHUTDOWN_GRACE_SECONDS: seconds(10),
  SHUTDOWN_DRAIN_SECONDS: seconds(0.5),
  SMTP_URL: serverUrl(['smtp', 'smtps'], (url) => URL.canParse(url)),
  MAIL_FROM: Joi.string().pattern(/@/).message('{#label} must hold an email address'),
  DISABLED_MODULES: list((name) => name, 'module names'),
  JOBS: Joi.string().lowercase().valid('on', 'off').default('on'),
}
