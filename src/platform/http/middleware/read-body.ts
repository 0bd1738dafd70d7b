import { AppError } from '../../errors/app-error.js'
import { messageOf } from '../../errors/start-error.js'
import { lazy } from '../../kit/flow.js'
import { decodeText } from '../../text/decode.js'
import { parseForm } from '../../text/form.js'
import { MAX_MESSAGE_BYTES, parseJson } from '../../text/json.js'
import type { Context, HttpMiddleware } from '../context.js'

const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i
const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(;|$)/i

/** koa-body reads, inflates and limits. It ignores charsets, so it hands over bytes, as latin1. */
const reader = lazy(async () => {
  const { koaBody, HttpMethodEnum } = await import('koa-body')
  const parsedMethods = Object.values(HttpMethodEnum)
  return koaBody({
    json: false,
    urlencoded: false,
    textTypes: ['*/*'],
    textLimit: MAX_MESSAGE_BYTES,
    encoding: 'latin1',
    parsedMethods,
  })
})

export function readBody(): HttpMiddleware {
  return async function readBody(ctx, next) {
    const {
      'content-type': type = '',
      'content-length': length,
      'transfer-encoding': chunked,
    } = ctx.req.headers
    if (!chunked && !Number(length)) return next()

    ctx.state.isForm = FORM_TYPE.test(type)
    if (!ctx.state.isForm && !JSON_TYPE.test(type)) throw unsupported()
    const bytes = await read(ctx)
    const charset = /;\s*charset="?([^";\s]+)/i.exec(type)?.[1] ?? ''
    if (bytes.length === 0) return next()
    ctx.state.body = ctx.request.body = (
      ctx.state.isForm ? parseForm(bytes, charset) : parseJson(decodeText(bytes, charset))
    ) as never
    return next()
  }
}

const unsupported = () =>
  new AppError(
    'UNSUPPORTED_MEDIA_TYPE',
    'Send the body with Content-Type application/json or application/x-www-form-urlencoded',
  )

async function read(ctx: Context): Promise<Buffer> {
  const { req } = ctx
  // The library turns a huge length into a 32-bit number.
  if (Number(req.headers['content-length']) > MAX_MESSAGE_BYTES) throw tooLarge()
  const koaBody = await reader()
  try {
    await new Promise((resolve, reject) => {
      // A compressed body that is cut off would otherwise be waited for forever.
      if (req.destroyed) reject(new Error('the client left'))
      req.on('error', reject)
      ;(koaBody(ctx, () => undefined as never) as Promise<void>).then(resolve, reject)
    })
  } catch (error) {
    req.unpipe().resume()
    const { status } = error as { status?: number }
    if (status === 413) throw tooLarge()
    throw new AppError(
      status === 415 ? 'UNSUPPORTED_MEDIA_TYPE' : 'BAD_REQUEST',
      `The body can't be read: ${messageOf(error)}`,
    )
  }
  const text: unknown = ctx.request.body
  if (typeof text !== 'string') throw unsupported()
  return Buffer.from(text, 'latin1')
}

const tooLarge = () => new AppError('PAYLOAD_TOO_LARGE', 'The body is larger than the limit of 1 MiB')
