import { Readable } from 'node:stream'
import type { Services } from '../../services.js'
import type { HttpMiddleware } from '../context.js'

/** nginx's status for a client that left before it was answered. */
const CLIENT_LEFT = 499

/** One line and one measurement per request, when its response has ended. The query is left out: it may hold a token. */
export function accessLog({ log, metrics, config }: Services): HttpMiddleware {
  return function accessLog(ctx, next) {
    const { res, method, path, state } = ctx
    const scope = log.scope.getStore()
    const start = performance.now()

    res.on('close', () => {
      const ms = performance.now() - start
      const status = res.headersSent || res.statusCode === 101 ? res.statusCode : CLIENT_LEFT
      const route = state.match?.route
      // A stream takes as long as its client likes.
      const isSlow =
        ms > config.SLOW_REQUEST_MS &&
        !(route?.upload || ctx.respond === false || ctx.body instanceof Readable)
      const fields = {
        ...scope,
        method,
        path,
        status,
        durationMs: Math.round(ms * 100) / 100,
        userId: state.actor?.id,
      }
      if (isSlow) log.warn('Slow request', fields)
      else log.info('Request', fields)
      metrics.request(method, route?.path ?? 'unmatched', status, ms / 1000)
    })
    return next()
  }
}
