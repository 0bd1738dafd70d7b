import { Readable } from 'node:stream'
import { clip } from '../../../core/text/clip.js'
import type { Services } from '../../../services/services.js'
import type { Context, HttpMiddleware } from '../routes/context.js'

/** nginx's status for a client that left before it was answered. */
const CLIENT_LEFT = 499
const MAX_PATH_LENGTH = 500

/** One line and one measurement per request, when its response has ended. The query is left out: it may hold a token. */
export function accessLog({
  log,
  metrics,
  config,
}: Pick<Services, 'log' | 'metrics' | 'config'>): HttpMiddleware {
  return function accessLog(ctx, next) {
    const { req, res, state } = ctx
    const { method = '', url = '' } = req
    const path = clip(url.split('?', 1).join(), MAX_PATH_LENGTH)
    const start = performance.now()

    function record(): void {
      const ms = performance.now() - start
      const status = res.headersSent || res.statusCode === 101 ? res.statusCode : CLIENT_LEFT
      const { requestId, traceId, actor, match } = state
      const durationMs = Math.round(ms * 100) / 100
      const fields = { requestId, traceId, method, path, status, durationMs, userId: actor?.id }
      if (ms > config.SLOW_REQUEST_MS && !isStream(ctx)) log.warn('Slow request', fields)
      else log.info('Request', fields)
      metrics.request(method, match?.route.path ?? 'unmatched', status, ms / 1000)
    }

    if (res.closed) record()
    else res.on('close', record)
    return next()
  }
}

/** A stream takes as long as its client likes. */
const isStream = ({ state, respond, body }: Context) =>
  state.match?.route.upload || respond === false || body instanceof Readable
