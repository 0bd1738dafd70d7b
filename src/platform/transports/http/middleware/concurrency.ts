import { Stream } from 'node:stream'
import { AppError } from '../../../core/errors/app-error.js'
import type { Semaphore } from '../../../services/limits/semaphore.js'
import type { HttpMiddleware } from '../routes/context.js'

/**
 * Holds a concurrency slot while the request is being worked on. A streamed response holds it until the stream
 * ends. A buffered response releases it at once, so a client that reads slowly does not block other requests.
 */
export function concurrency(acquire: Semaphore): HttpMiddleware {
  return async function concurrency(ctx, next) {
    const { state } = ctx
    // A refused form is only shown again, which needs no slot.
    if (state.formRefusal) return next()
    const release = await acquire(state.caller).catch((error: unknown) => {
      if (!(state.match?.route.isForm && error instanceof AppError)) throw error
      state.formRefusal = error
    })
    if (!release) return next()
    try {
      if (ctx.writable && !ctx.state.isAborted) await next()
    } finally {
      const isStreaming =
        ctx.respond === false || ctx.body instanceof Stream || ctx.body instanceof ReadableStream
      if (isStreaming && !ctx.res.closed) ctx.res.once('close', release)
      else release()
    }
  }
}
