import type { ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import type { Services } from '../../../services/services.js'
import type { Context, HttpMiddleware } from '../routes/context.js'
import type { LoggedPath } from '../routes/logged-path.js'

/** nginx's status for a client that disconnected before the response was sent. */
const CLIENT_CLOSED_REQUEST = 499

/** The response's status, or `undefined` if the client disconnected before it was sent. */
export const statusOf = (res: ServerResponse) =>
  res.headersSent || res.statusCode === 101 ? res.statusCode : undefined

/** Writes one log line and records one metric for each request, when its response has ended. */
export function accessLog(
  { log, metrics, config }: Pick<Services, 'log' | 'metrics' | 'config'>,
  pathOf: LoggedPath,
): HttpMiddleware {
  return function accessLog(ctx, next) {
    const { req, res, state } = ctx
    const { method = '' } = req
    const path = pathOf(req)
    // A socket that has closed no longer has an IP address.
    const { ip } = state
    const start = performance.now()

    function record(): void {
      const ms = performance.now() - start
      const status = statusOf(res) ?? CLIENT_CLOSED_REQUEST
      const { requestId, traceId, actor, match } = state
      const durationMs = Math.round(ms * 100) / 100
      const fields = { requestId, traceId, method, path, status, durationMs, ip, userId: actor?.id }
      if (ms > config.SLOW_REQUEST_MS && !isStream(ctx)) log.warn('Slow request', fields)
      else log.info('Request', fields)
      metrics.request(method, match?.route.path ?? 'unmatched', status, ms / 1000)
    }

    if (res.closed) record()
    else res.on('close', record)
    return next()
  }
}

/** The duration of an upload or a stream depends on the client, so it is never logged as slow. */
const isStream = ({ state, respond, body }: Context) =>
  state.match?.route.upload || respond === false || body instanceof Readable
