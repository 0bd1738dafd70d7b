import { AppError } from '../../core/errors/app-error.js'
import type { Awaitable } from '../../core/async/control-flow.js'
import { msg } from '../../core/messages/message.js'
import type { Metrics } from '../metrics/metrics.js'
import type { Redis } from '../redis/redis.js'
import type { Count, Counter, Quota } from './counter.js'
import { fixedWindows, slidingWindows } from './global-counter.js'
import { namedCounterInMemory, namedCounterInRedis } from './named-counter.js'

/**
 * A limit on how many calls one client may make in a window of time. Pass it as a route's `rateLimit` option, or to
 * `limiter()`. With Redis, all instances share the count. Without it, each instance counts separately.
 *
 * @example
 * const rateLimit: RateLimit = { name: 'exports', max: 5, seconds: 60, per: 'user' }
 */
export interface RateLimit {
  /**
   * Routes and `limiter()` calls that use the same name share one counter. They must have the same `max` and `seconds`,
   * or startup fails.
   */
  name: string
  /** How many calls are allowed in one window. With 0, every call is rejected. */
  max: number
  /** The length of the window, in seconds. It may be a fraction. */
  seconds: number
  /**
   * Whether a route counts calls per IP address or per signed-in user. Defaults to `'ip'`. Anonymous callers are always
   * counted by IP address. It has no effect on `limiter()`, where you pass the key yourself.
   */
  per?: 'ip' | 'user'
}

/** The result of counting one call with a `RateLimiter`. */
export interface RateLimitResult {
  /** The limit's `max`. */
  limit: number
  /** How many more calls are allowed in the current window. */
  remaining: number
  /** When the window ends, as a Unix time in whole seconds. */
  reset: number
  /** A RATE_LIMITED error, set only if the call is over the limit. Throw it to respond with 429 and `Retry-After`. */
  refusal?: AppError
}

/**
 * The function that `limiter(rateLimit)` returns. It counts one call for a key of your choice, such as a user's id or
 * an email address, and returns a `RateLimitResult`, which you should await. It does not throw when the limit is
 * exceeded: throw the result's `refusal` yourself.
 *
 * @example
 * // In setup:
 * const limitInvitations = limiter({ name: 'invitations', max: 10, seconds: 3600 })
 *
 * // In a use case:
 * const { refusal } = await limitInvitations(actor.id)
 * if (refusal) throw refusal
 */
export type RateLimiter = (key: string) => Awaitable<RateLimitResult>

export const GLOBAL_LIMIT = 'global'

/** Larger numbers, such as Infinity, would overflow in Redis. */
const MAX_CALLS = 2 ** 31 - 1
const MAX_WINDOW_MS = 100 * 365 * 86_400_000

/** Redis takes only whole numbers. */
const quotaOf = ({ name, max, seconds }: RateLimit): Quota => ({
  keyPrefix: `shallot:limit:${name}`,
  max: Math.min(Math.floor(max), MAX_CALLS),
  windowMs: Math.min(Math.max(1, Math.round(seconds * 1000)), MAX_WINDOW_MS),
})

function counterFor(limit: RateLimit, redis?: Redis): Counter {
  const quota = quotaOf(limit)
  if (!(quota.max >= 1)) return () => ({ left: -1, resetAt: Date.now() + quota.windowMs })

  const isGlobal = limit.name === GLOBAL_LIMIT
  const inMemory = isGlobal ? fixedWindows(quota) : namedCounterInMemory(quota)
  if (!redis) return inMemory

  const inRedis = isGlobal ? slidingWindows(quota, redis) : namedCounterInRedis(quota, redis)
  return (client) => {
    if (!redis.isUp) return inMemory(client)
    return Promise.resolve(inRedis(client)).catch((error: unknown) => {
      redis.markDown(error)
      return inMemory(client)
    })
  }
}

function resultOf({ max, seconds }: RateLimit, { left, resetAt }: Count): RateLimitResult {
  // Rounded up, or a client would come back too early.
  const reset = Math.floor(resetAt / 1000) + 1
  if (left >= 0) return { limit: max, remaining: left, reset }

  const wait = Math.max(1, Math.ceil(Math.min(seconds, reset - Date.now() / 1000)))
  const message = msg('Over the limit of {limit} requests in {seconds} s. Try again in {wait} s', {
    limit: max,
    seconds,
    wait,
    count: wait,
  })
  const headers = {
    'Retry-After': `${wait}`,
    'X-RateLimit-Limit': `${max}`,
    'X-RateLimit-Remaining': '0',
    'X-RateLimit-Reset': `${reset}`,
  }
  return { limit: max, remaining: 0, reset, refusal: new AppError('RATE_LIMITED', message, { headers }) }
}

function createRateLimiter(limit: RateLimit, metrics: Metrics, redis?: Redis): RateLimiter {
  const countCall = counterFor(limit, redis)

  function decide(count: Count): RateLimitResult {
    if (count.left < 0) metrics.rateLimited(limit.name)
    return resultOf(limit, count)
  }

  return (key) => {
    const count = countCall(key)
    return 'then' in count ? count.then(decide) : decide(count)
  }
}

/** Returns the `limiter()` function that modules are given. It makes one limiter for each name. */
export function createRateLimiters(metrics: Metrics, redis?: Redis): (limit: RateLimit) => RateLimiter {
  const byName = new Map<string, { limit: RateLimit; limiter: RateLimiter }>()

  return (limit) => {
    const { name, max, seconds, per = 'ip' } = limit
    if (Number.isNaN(Number(max)) || Number.isNaN(Number(seconds))) {
      throw new Error(`the rate limit ${name} needs numbers for max and seconds`)
    }
    if (per !== 'ip' && per !== 'user')
      throw new Error(`the rate limit ${name} must be per 'ip' or per 'user'`)

    const known = byName.get(name) ?? { limit, limiter: createRateLimiter(limit, metrics, redis) }
    if (known.limit.max !== max || known.limit.seconds !== seconds) {
      throw new Error(`the rate limit ${name} is already declared with other numbers`)
    }
    byName.set(name, known)
    return known.limiter
  }
}
