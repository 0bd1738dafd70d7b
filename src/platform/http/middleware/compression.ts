import { Readable } from 'node:stream'
import compress from 'koa-compress'
import type { HttpMiddleware } from '../context.js'

export function compression(): HttpMiddleware {
  const compressor = compress({ threshold: 1024, filter: (type) => /^text\/|json|xml|javascript/.test(type) })

  const compressed: HttpMiddleware = async (ctx, next) => {
    let source: unknown
    await compressor(ctx, async () => {
      await next()
      source = ctx.body
    })
    // koa-compress joins streams with pipe(), so a failing source would leave the response hanging.
    const { body } = ctx
    if (source instanceof Readable && body instanceof Readable && body !== source) {
      source.on('error', (error) => body.destroy(error))
    }
  }

  return function compression(ctx, next) {
    // `Accept` too: any response may be an error, and errors are negotiated.
    ctx.res.setHeader('Vary', 'Accept, Accept-Encoding')
    // koa-compress fails on a client that refuses every encoding, which is better served plain.
    return ctx.req.headers['accept-encoding'] && ctx.acceptsEncodings('gzip', 'br', 'deflate')
      ? compressed(ctx, next)
      : next()
  }
}
