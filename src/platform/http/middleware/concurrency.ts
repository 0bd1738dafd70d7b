import type { HttpMiddleware } from '../context.js'

/** Holds a place until both the work and the response have ended: a stream outlives its handler. */
export function concurrency(enter: () => Promise<() => void>): HttpMiddleware {
  return async function concurrency(ctx, next) {
    const leave = await enter()
    try {
      if (ctx.writable && !ctx.state.isAborted) await next()
    } finally {
      if (ctx.res.closed) leave()
      else ctx.res.once('close', leave)
    }
  }
}
