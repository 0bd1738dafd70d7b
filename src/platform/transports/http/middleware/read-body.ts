import { hash } from 'node:crypto'
import { once } from 'node:events'
import { finished } from 'node:stream/promises'
import { legacyHookDecode, normalizeEncoding } from '@exodus/bytes/encoding.js'
import { AppError } from '../../../core/errors/app-error.js'
import { messageOf } from '../../../core/errors/startup-error.js'
import { currentCancellation } from '../../../core/async/call-context.js'
import { lazy } from '../../../core/async/control-flow.js'
import { waitForTimeSlice, yieldIfBusy } from '../../../core/async/time-slices.js'
import { truncate } from '../../../core/text/truncate.js'
import { decodeText } from '../../../core/text/decode.js'
import { parseForm, rawValueIn } from '../../../core/text/form-urlencoded.js'
import { isRecord, MAX_MESSAGE_BYTES, parseJson, SMALL_MESSAGE_BYTES } from '../../../core/text/json.js'
import { createSemaphore, withSlot, type Semaphore } from '../../../services/limits/semaphore.js'
import type { Services } from '../../../services/services.js'
import { confirmSession } from '../request/credentials.js'
import type { Context, HttpMiddleware } from '../routes/context.js'
import type { Route } from '../routes/route.js'
import { FORM_TOKEN } from './form-tokens.js'

/** Up to this size, parsing a body is faster than yielding to the event loop first. */
const TINY_BYTES = 1024
const PARSED_TYPES = ['json', 'urlencoded', '+json']
/**
 * Detects JSON that was sent as a form: a real form would percent-encode these brackets. They may follow a
 * quote that a shell left in.
 */
const JSON_START = /^[\s']*(\{|\[\s*[{"\]])/

/**
 * koa-body reads a body of unknown size, decompresses it and limits it. Its own parsers would replace invalid bytes
 * and ignore the charset, so it reads every body as binary text.
 */
const loadReader = lazy(async () => {
  const { koaBody, HttpMethodEnum } = await import('koa-body')
  const parsedMethods = Object.values(HttpMethodEnum)
  return koaBody({
    json: false,
    urlencoded: false,
    textTypes: ['*/*'],
    textLimit: MAX_MESSAGE_BYTES,
    encoding: 'binary',
    parsedMethods,
  })
})

/**
 * Limits how many large bodies one caller can have in memory. `MAX_IN_FLIGHT` limits the requests that are
 * waiting.
 */
export const createLargeBodyLimit = () =>
  createSemaphore({ limit: Infinity, perCaller: 16, queue: Infinity, maxWaitMs: Infinity })

export function readBody(
  route: Route,
  { auth }: Pick<Services, 'auth'>,
  largeBodies: Semaphore,
): HttpMiddleware {
  return async function readBody(ctx, next) {
    const { req, request, state } = ctx
    const length = req.headers['content-length']
    if (route.rawBody) state.rawBody = Buffer.alloc(0)
    if (!req.headers['transfer-encoding'] && !Number(length)) return next()

    // The usual header needs no parsing.
    const isPlainJson = req.headers['content-type'] === 'application/json'
    const type = isPlainJson ? 'json' : ctx.is(PARSED_TYPES)
    const isParsable = Boolean(type)
    state.isForm = type === 'urlencoded'
    if (!isParsable && !route.rawBody) throw unsupported()
    // This is HTTP's default type. koa-body would skip a body that has no valid one.
    if (!isParsable && !ctx.is()) req.headers['content-type'] = 'application/octet-stream'
    // Checked here too, since koa-body turns a huge length into a 32-bit number.
    if (Number(length) > MAX_MESSAGE_BYTES) throw tooLarge()

    const isStillArriving = !req.complete
    const mayBeLarge = !(Number(length) <= SMALL_MESSAGE_BYTES) || 'content-encoding' in req.headers
    const read = async () => {
      const bytes = bufferedBytes(ctx) ?? (await readBytes(ctx))
      if (isStillArriving) await confirmSession(state.actor, auth)
      // Parsing and validation come next and block the event loop, so let other requests run first.
      if (bytes.length > SMALL_MESSAGE_BYTES) await waitForTimeSlice()
      else if (bytes.length > TINY_BYTES) await yieldIfBusy()
      return bytes
    }
    const bytes = await (mayBeLarge ? withSlot(largeBodies(state.caller, currentCancellation), read) : read())
    if (route.rawBody) state.rawBody = bytes
    const charset = (!isPlainJson && request.charset) || 'utf-8'
    state.body =
      route.body && isParsable ? parse(bytes, charset, state.isForm, route.maxFormFields) : undefined
    if (state.isForm) noteToken(ctx, bytes)
    if (isRecord(state.body) && FORM_TOKEN in state.body) delete state.body[FORM_TOKEN]
    request.body = state.body as never
    await next()
  }
}

function noteToken({ state }: Context, form: Buffer): void {
  state.formToken = rawValueIn(form, FORM_TOKEN)
  if (state.formToken !== undefined) state.submission = hash('sha256', form)
}

/** For a route that takes no body, such as a button's. It finds a small form's token, and leaves the body to be read. */
export function peekAtForm({ auth }: Pick<Services, 'auth'>): HttpMiddleware {
  async function peek({ req, state }: Context, length: number): Promise<void> {
    const isStillArriving = !req.complete
    const chunks: Buffer[] = []
    for (let received = 0; received < length;) {
      const chunk = req.read() as Buffer | null
      if (chunk) chunks.push(chunk)
      else await once(req, 'readable', { signal: state.cancellation })
      received += chunk?.length ?? 0
    }
    const form = Buffer.concat(chunks)
    req.unshift(form)
    noteToken(state.ctx, form)
    if (isStillArriving) await confirmSession(state.actor, auth)
  }

  return function peekAtForm(ctx, next) {
    const length = Number(ctx.get('Content-Length'))
    const isSmallForm = length > 0 && length <= SMALL_MESSAGE_BYTES && ctx.is('urlencoded')
    // A module's middleware may have read it already.
    return isSmallForm && !ctx.req.readableDidRead ? peek(ctx, length).then(next) : next()
  }
}

/** A small body usually arrives with its headers. Streaming it through koa-body would slow GraphQL by a tenth. */
function bufferedBytes({ req }: Context): Buffer | undefined {
  const { 'content-length': length, 'content-encoding': encoding } = req.headers
  const isWhole = req.complete && !encoding && !req.readableEncoding && req.readableLength === Number(length)
  return isWhole ? (req.read() as Buffer) : undefined
}

async function readBytes(ctx: Context): Promise<Buffer> {
  const { req } = ctx
  // koa-body accepts only lower case, and not "x-gzip".
  const encoding = req.headers['content-encoding']?.toLowerCase().replace('x-gzip', 'gzip')
  if (encoding) req.headers['content-encoding'] = encoding
  // Its length has been checked. koa-body gives only text, and the copies to and from that cost more than the parsing.
  const isPlain = !encoding && req.headers['content-length'] && req.readable && !req.readableEncoding
  try {
    if (isPlain) return Buffer.concat((await req.toArray()) as Buffer[])
    const koaBody = await loadReader()
    const reading = koaBody(ctx, () => undefined as never) as Promise<void>
    // Without `finished`, a compressed body that is cut off would be awaited forever.
    await (encoding ? Promise.all([reading, finished(req)]) : reading)
  } catch (error) {
    req.unpipe().resume()
    throw toBodyError(error)
  }
  return Buffer.from(ctx.request.body as string, 'binary')
}

function parse(bytes: Buffer, charset: string, isForm: boolean, maxFormFields?: number): unknown {
  if (bytes.length === 0) return undefined
  // `curl -d` sends a form's Content-Type by default, even for JSON.
  if (isForm && JSON_START.test(legacyHookDecode(bytes.subarray(0, 100)))) {
    throw new AppError(
      'UNSUPPORTED_MEDIA_TYPE',
      'This looks like JSON: send the header Content-Type: application/json',
    )
  }
  if (!normalizeEncoding(charset))
    throw new AppError(
      'UNSUPPORTED_MEDIA_TYPE',
      `The charset ${truncate(charset)} is not supported: send UTF-8`,
    )
  try {
    return isForm ? parseForm(bytes, charset, maxFormFields) : parseJson(decodeText(bytes, charset))
  } catch (error) {
    if (error instanceof AppError) throw error
    throw new AppError('BAD_REQUEST', `The text is not valid ${charset}: send UTF-8, or declare its charset`)
  }
}

function toBodyError(error: unknown): AppError {
  const { status } = error as { status?: number }
  if (status === 413) return tooLarge()
  return new AppError(
    status === 415 ? 'UNSUPPORTED_MEDIA_TYPE' : 'BAD_REQUEST',
    `The body can't be read: ${truncate(messageOf(error))}`,
  )
}

const unsupported = () =>
  new AppError(
    'UNSUPPORTED_MEDIA_TYPE',
    'Send the body with Content-Type application/json or application/x-www-form-urlencoded',
  )

const tooLarge = () => new AppError('PAYLOAD_TOO_LARGE', 'The body is larger than the limit of 1 MiB')
