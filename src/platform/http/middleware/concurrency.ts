import { clientKey } from '../../limits/client-key.js'
import type { Gate } from '../../limits/gate.js'
import type { HttpMiddleware } from '../context.js'

/** Holds a place until both the work and the response have ended: a stream outlives its handler. */
export function concurrency(enter: Gate): HttpMiddleware {
  return async function concurrency(ctx, next) {
    const leave = await enter(ctx.state.actor?.id ?? clientKey(ctx.ip))
    try {
      if (ctx.writable && !ctx.state.isAborted) await next()
    } finally {
      if (ctx.res.closed) leave()
      else ctx.res.once('close', leave)
    }
  }
}
