import { finished } from 'node:stream/promises'
import { AppError } from '../../../core/errors/app-error.js'
import { messageOf } from '../../../core/errors/start-error.js'
import { lazy } from '../../../core/kit/flow.js'
import { clip } from '../../../core/text/clip.js'
import { decodeText } from '../../../core/text/decode.js'
import { parseForm } from '../../../core/text/form.js'
import { MAX_MESSAGE_BYTES, parseJson } from '../../../core/text/json.js'
import type { Services } from '../../../services/services.js'
import { confirmSession } from '../request/credentials.js'
import type { HttpMiddleware } from '../routes/context.js'

const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i
const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(;|$)/i
/** A form would have these characters percent-encoded. Before them may come a byte-order mark, or a shell's quote. */
const JSON_START = /^[\s\0\xef\xbb\xbf\xfe\xff']*(\{|\[\s*[{"\]])/

/** koa-body reads, inflates and limits. It ignores charsets, so it hands over bytes, as latin1. */
const loadReader = lazy(async () => {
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

export function readBody({ auth }: Pick<Services, 'auth'>): HttpMiddleware {
  let koaBody: Awaited<ReturnType<typeof loadReader>> | undefined

  return async function readBody(ctx, next) {
    const { req, request, state } = ctx
    const { 'content-type': type = '', 'content-length': length } = req.headers
    if (!req.headers['transfer-encoding'] && !Number(length)) return next()

    state.isForm = FORM_TYPE.test(type)
    if (!state.isForm && !JSON_TYPE.test(type)) throw unsupported()
    // Checked here too, since the library turns a huge length into a 32-bit number.
    if (Number(length) > MAX_MESSAGE_BYTES) throw tooLarge()

    // koa-body accepts only lower case, and not "x-gzip".
    const coding = req.headers['content-encoding']?.toLowerCase().replace('x-gzip', 'gzip')
    if (coding) req.headers['content-encoding'] = coding
    const isStillArriving = !req.complete
    koaBody ??= await loadReader()
    try {
      const reading = koaBody(ctx, () => undefined as never) as Promise<void>
      // A compressed body that is cut off would otherwise be waited for forever.
      await (coding ? Promise.all([reading, finished(req)]) : reading)
    } catch (error) {
      req.unpipe().resume()
      throw explain(error)
    }
    if (isStillArriving) await confirmSession(state.actor, auth)
    state.body = request.body = parse(request.body, type, state.isForm) as never
    await next()
  }
}

function parse(latin1: unknown, type: string, isForm: boolean): unknown {
  if (typeof latin1 !== 'string') throw unsupported()
  if (!latin1) return undefined
  // curl -d calls anything a form.
  if (isForm && JSON_START.test(latin1.slice(0, 100))) {
    throw new AppError(
      'UNSUPPORTED_MEDIA_TYPE',
      'This looks like JSON: send the header Content-Type: application/json',
    )
  }
  const bytes = Buffer.from(latin1, 'latin1')
  const charset = /;\s*charset="?([^";\s]+)/i.exec(type)?.[1] ?? ''
  return isForm ? parseForm(bytes, charset) : parseJson(decodeText(bytes, charset))
}

function explain(error: unknown): AppError {
  const { status } = error as { status?: number }
  if (status === 413) return tooLarge()
  return new AppError(
    status === 415 ? 'UNSUPPORTED_MEDIA_TYPE' : 'BAD_REQUEST',
    `The body can't be read: ${clip(messageOf(error))}`,
  )
}

const unsupported = () =>
  new AppError(
    'UNSUPPORTED_MEDIA_TYPE',
    'Send the body with Content-Type application/json or application/x-www-form-urlencoded',
  )

const tooLarge = () => new AppError('PAYLOAD_TOO_LARGE', 'The body is larger than the limit of 1 MiB')
