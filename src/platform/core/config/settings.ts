import Joi from 'joi'
import { anyOrigin, isRedisUrl, namesRedisDatabase, serverUrl, webOrigin } from './urls.js'

/** Every setting, under its name in the environment. docs/configuration.md says what each does. */
export interface Config {
  NODE_ENV: string
  HOST: string
  PORT: number
  PUBLIC_URL: string
  DATA_DIR: string
  MONGODB_URL?: string
  REDIS_URL?: string
  S3_BUCKET?: string
  S3_ENDPOINT?: string
  S3_REGION?: string
  S3_ACCESS_KEY_ID?: string
  S3_SECRET_ACCESS_KEY?: string
  JWT_SECRET?: string
  ADMIN_EMAIL?: string
  ADMIN_PASSWORD?: string
  RATE_LIMIT_MAX: number
  AUTH_RATE_LIMIT_MAX: number
  RATE_LIMIT_WINDOW_SECONDS: number
  TRUST_PROXY: number
  CORS_ORIGINS: string[]
  LOG_LEVEL: string
  SLOW_REQUEST_MS: number
  METRICS_TOKEN?: string
  TRACE_MIDDLEWARE: boolean
  UPLOAD_MAX_BYTES: number
  HANDLER_TIMEOUT_SECONDS: number
  SLOW_CLIENT_SECONDS: number
  HEARTBEAT_SECONDS: number
  MAX_IN_FLIGHT: number
  MAX_STREAMS: number
  MAX_EVENT_LOOP_LAG_MS: number
  SHUTDOWN_GRACE_SECONDS: number
  SHUTDOWN_DRAIN_SECONDS: number
  SMTP_URL?: string
  MAIL_FROM?: string
  DISABLED_MODULES: string[]
  /** On unless it is `off`. */
  JOBS?: 'on' | 'off'
}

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
        message({ custom: '{#label} must be an address such as https://example.com, with no path' }),
    )
    .default(({ PORT = 3000 }: Partial<Config>) => `http://localhost:${PORT}`),
  DATA_DIR: Joi.string().default('./data'),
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
  ADMIN_EMAIL: Joi.string().email({ tlds: false, minDomainSegments: 1 }),
  ADMIN_PASSWORD: Joi.string().min(8).max(256),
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
