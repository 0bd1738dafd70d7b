import { AppError } from '../../core/errors/app-error.js'
import type { Awaitable } from '../../core/kit/flow.js'
import type { Metrics } from '../metrics/metrics.js'
import type { Redis } from '../redis/redis.js'
import { fixedWindows, slidingWindows, type Count, type RateLimit } from './windows.js'

export interface Allowance {
  limit: number
  remaining: number
  /** Whole epoch seconds. */
  reset: number
  /** Set when the call is over the limit. */
  refusal?: AppError
}

export type RateLimiter = (client: string) => Awaitable<Allowance>

/** Counts in Redis while that works, and otherwise in memory. */
export function createRateLimiters(metrics: Metrics, redis?: Redis): (limit: RateLimit) => RateLimiter {
  const limiters = new Map<string, { max: number; seconds: number; limiter: RateLimiter }>()

  function create(limit: RateLimit): RateLimiter {
    const { name, max, seconds } = limit
    const inMemory = fixedWindows(limit)
    const inRedis = redis && slidingWindows(limit, redis)

    function allowanceOf({ left, resetAt }: Count): Allowance {
      // Rounded up, or a client would come back too early.
      const reset = Math.floor(resetAt / 1000) + 1
      if (left >= 0) return { limit: max, remaining: left, reset }

      metrics.rateLimited(name)
      const wait = Math.min(seconds, Math.max(1, Math.ceil(reset - Date.now() / 1000)))
      const message = `Over the limit of ${max} requests in ${seconds} s. Try again in ${wait} s`
      const refusal = new AppError('RATE_LIMITED', message, { headers: { 'Retry-After': `${wait}` } })
      return { limit: max, remaining: 0, reset, refusal }
    }

    return (client) => {
      if (!inRedis || !redis.isUp) return allowanceOf(inMemory(client))
      return inRedis(client).then(allowanceOf, (error: unknown) => {
        redis.markDown(error)
        return allowanceOf(inMemory(client))
      })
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
