import type { Next } from '../../../core/middleware/compose.js'
import type { RateLimitResult, RateLimit, RateLimiter } from '../../../services/limits/rate-limiter.js'
import type { Context, HttpMiddleware } from '../routes/context.js'

function setLimitHeaders({ res }: Context, { limit, remaining, reset }: RateLimitResult): void {
  res.setHeader('X-RateLimit-Limit', `${limit}`)
  res.setHeader('X-RateLimit-Remaining', `${remaining}`)
  res.setHeader('X-RateLimit-Reset', `${reset}`)
}

/**
 * Counts the request against the global rate limit, but does not reject it. `loadShedding` does that after the
 * CORS headers have been set, so that a script on another origin can read the 429.
 */
export function rateLimit(limiter: RateLimiter): HttpMiddleware {
  function applyResult(ctx: Context, result: RateLimitResult, next: Next) {
    setLimitHeaders(ctx, result)
    ctx.state.refusal = result.refusal ?? ctx.state.refusal
    return next()
  }

  return function rateLimit(ctx, next) {
    const { match } = ctx.state
    if (match?.route.exempt || match?.skipsGlobalLimit) return next()
    const counted = limiter(ctx.state.client)
    return counted instanceof Promise
      ? counted.then((result) => applyResult(ctx, result, next))
      : applyResult(ctx, counted, next)
  }
}

/**
 * Applies a route's own rate limit. The headers describe whichever limit, this or the global one, has less
 * remaining.
 */
export function routeRateLimit(limiter: RateLimiter, per: RateLimit['per']): HttpMiddleware {
  return async function routeRateLimit(ctx, next) {
    const result = await limiter(per === 'user' ? ctx.state.caller : ctx.state.client)
    if (!(result.remaining > Number(ctx.res.getHeader('X-RateLimit-Remaining')))) setLimitHeaders(ctx, result)
    // A form is shown again, which costs as much as opening it. A token must not be checked, or it could be guessed.
    const isShown = ctx.state.match?.route.isForm && !ctx.req.headers.authorization
    if (result.refusal && !isShown) throw result.refusal
    ctx.state.formRefusal = result.refusal
    return next()
  }
}
