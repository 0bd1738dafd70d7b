import { CancelledError } from '../../../core/async/call-context.js'
import type { Logger } from '../../../core/log/logger.js'
import type { Context } from '../routes/context.js'

const DISCONNECT_CODES =
  /^(ECONNRESET|ECONNABORTED|EPIPE|ETIMEDOUT|ERR_STREAM_(PREMATURE_CLOSE|DESTROYED|UNABLE_TO_PIPE)|HPE_\w+)$/

/** Whether an error only means that the client has disconnected, which is not worth logging. */
export function isClientDisconnect(error: unknown): boolean {
  const { code, cause } = (error ?? {}) as { code?: unknown; cause?: unknown }
  // Node's own functions give the reason of an aborted signal as the cause.
  return (
    error instanceof CancelledError || cause instanceof CancelledError || DISCONNECT_CODES.test(String(code))
  )
}

/** A listener for Koa's `error` event, which reports response streams that fail after the middleware has returned. */
export function streamErrors(log: Logger) {
  const logged = new WeakSet<Context>()
  return (error: unknown, ctx: Context) => {
    if (logged.has(ctx) || isClientDisconnect(error)) return
    logged.add(ctx)
    log.error('The response stream failed', { requestId: ctx.state.requestId, error })
  }
}
