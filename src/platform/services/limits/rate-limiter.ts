import type { Context } from 'koa'
import ratelimit from 'koa-ratelimit'
import { LRUCache } from 'lru-cache'
import { AppError } from '../../core/errors/app-error.js'
import type { Metrics } from '../metrics/metrics.js'
import type { Redis } from '../redis/redis.js'

export interface RateLimit {
  /** Routes that give the same name share their counters. */
  name: string
  max: number
  seconds: number
}

export interface Allowance {
  limit: number
  remaining: number
  /** Whole epoch seconds. */
  reset: number
  /** Set when the call is over the limit. */
  refusal?: AppError
}

export type RateLimiter = (client: string) => Promise<Allowance>

const MAX_CLIENTS = 50_000

/** koa-ratelimit insists on a Map, and a Map never forgets. */
class BoundedMap extends Map<string, object> {
  readonly #recent = new LRUCache<string, object>({ max: MAX_CLIENTS })

  /** A copy each time: the library counts in it and reads it later, so a burst would all see the last count. */
  override get = (key: string) => {
    const entry = this.#recent.get(key)
    const copy = entry && { ...entry }
    if (copy) this.#recent.set(key, copy)
    return copy
  }
  override has = (key: string) => this.#recent.has(key)
  override set = (key: string, value: object) => {
    this.#recent.set(key, value)
    return this
  }
}

/** The little of a Koa context that koa-ratelimit touches, so that WebSocket messages can be counted too. */
class Probe {
  state: { rateLimit?: unknown } = {}
  counts = { limit: 0, remaining: 0, reset: 0 }
  constructor(readonly ip: string) {}
  set(counts: string | Probe['counts']): void {
    if (typeof counts === 'object') this.counts = counts
  }
}

export function createRateLimiters(metrics: Metrics, redis?: Redis): (limit: RateLimit) => RateLimiter {
  const limiters = new Map<string, { max: number; seconds: number; limiter: RateLimiter }>()
  const proceed = () => undefined as never

  function create({ name, max, seconds }: RateLimit): RateLimiter {
    const headers = { total: 'limit', remaining: 'remaining', reset: 'reset' }
    const options = { max, headers, duration: seconds * 1000, namespace: `shallot:limit:${name}` }
    const inMemory = ratelimit({ ...options, driver: 'memory', db: new BoundedMap() })
    const inRedis = redis && ratelimit({ ...options, driver: 'redis', db: redis.commands as never })

    return async (client) => {
      const probe = new Probe(client)
      const ctx = probe as unknown as Context
      if (inRedis && redis.isUp)
        await redis.inTime(inRedis(ctx, proceed) as Promise<void>).catch(redis.markDown)
      if (probe.counts.limit === 0) await inMemory(ctx, proceed)

      const { limit, remaining } = probe.counts
      // Both drivers round down, which would send a client back too early.
      const reset = Math.floor(probe.counts.reset) + 1
      if (!probe.state.rateLimit) return { limit, remaining, reset }

      metrics.rateLimited(name)
      const wait = Math.min(seconds, Math.max(1, Math.ceil(reset - Date.now() / 1000)))
      const message = `Over the limit of ${max} requests in ${seconds} s. Try again in ${wait} s`
      return {
        limit,
        remaining,
        reset,
        refusal: new AppError('RATE_LIMITED', message, { headers: { 'Retry-After': `${wait}` } }),
      }
    }
  }

  return (limit) => {
    const { name, max, seconds } = limit
    const known = limiters.get(name) ?? { max, seconds, limiter: create(limit) }
    if (known.max !== max || known.seconds !== seconds)
      throw new Error(`the rate limit ${name} is already declared with other numbers`)
    limiters.set(name, known)
    return known.limiter
  }
}
