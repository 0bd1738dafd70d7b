import { PassThrough, type Readable } from 'node:stream'
import { AppError, invalid } from '../../errors/app-error.js'
import { messageOf } from '../../errors/start-error.js'
import { lazy, withCleanup } from '../../kit/flow.js'
import { clip } from '../../text/clip.js'
import { MAX_MESSAGE_BYTES } from '../../text/json.js'
import type { Context, HttpMiddleware } from '../context.js'
import type { Route } from '../route.js'

export interface Upload {
  name: string
  contentType: string
  /** Ends only once the whole form has proved sound. Otherwise it fails. */
  content: Readable
}

type Limits = NonNullable<Route['upload']>

/** Not koa-body, whose parser spools to temp files, and takes a form for JSON if its boundary holds "json". */
const library = lazy(async () => (await import('busboy')).default)

/** Streams the file straight to the handler, so there is no temp file to copy or to leave behind. */
export function readUpload(limits: Limits): HttpMiddleware {
  return function readUpload(ctx, next) {
    if (!ctx.is('multipart/form-data') || ctx.get('Content-Encoding')) {
      const how = `Send uncompressed multipart/form-data, with the file in the field "${limits.field}"`
      throw new AppError('UNSUPPORTED_MEDIA_TYPE', how)
    }
    if (ctx.request.length > limits.maxBytes + MAX_MESSAGE_BYTES) throw tooLarge(limits)

    return withCleanup(async (defer) => {
      // Its failure reaches the handler when it reads, or else the promise below.
      const content = new PassThrough().on('error', () => undefined)
      defer(() => content.destroy())
      defer(() => ctx.req.unpipe().resume())
      ctx.state.body = await receive(ctx, content, limits)
      return next()
    })
  }
}

/** Resolves when the file begins. */
async function receive({ req }: Context, content: PassThrough, limits: Limits): Promise<Upload> {
  const busboy = await library()
  const { field, maxBytes } = limits
  let [received, found] = [0, false]

  return new Promise((resolve, reject) => {
    const fail = (error: AppError) => {
      reject(error)
      content.destroy(error)
    }
    const unreadable = (error: unknown) =>
      fail(new AppError('BAD_REQUEST', `The form can't be read: ${messageOf(error)}`))
    const refuse = (name = field) =>
      fail(
        invalid({
          field: clip(name),
          message: name === field ? `${field} must be one file, with a name` : `${clip(name)} is not allowed`,
        }),
      )

    if (req.destroyed) return unreadable('the client left')
    req.on('error', unreadable)
    try {
      // The library calls a file that reaches its limit too large, hence the one byte more.
      req
        .pipe(
          busboy({
            headers: req.headers,
            defParamCharset: 'utf8',
            preservePath: true,
            limits: { fileSize: maxBytes + 1 },
          }),
        )
        .on('error', unreadable)
        .on('field', refuse)
        .on('finish', () => (found ? content.end() : refuse()))
        .on('file', (name, file, { filename, mimeType }) => {
          file.on('error', unreadable).on('limit', () => fail(tooLarge(limits)))
          if (found || name !== field || !filename) return refuse(name)
          found = true
          file.pipe(content, { end: false })
          // Browsers escape these three, and nothing else.
          resolve({
            name: filename.replace(/%22|%0D|%0A/g, decodeURIComponent),
            contentType: mimeType,
            content,
          })
        })
    } catch (error) {
      return unreadable(error)
    }
    // The library skips any amount of text before and after the parts.
    req.on(
      'data',
      ({ length }: Buffer) =>
        (received += length) > maxBytes + MAX_MESSAGE_BYTES && !content.destroyed && fail(tooLarge(limits)),
    )
  })
}

const tooLarge = ({ maxBytes }: Limits) =>
  new AppError('PAYLOAD_TOO_LARGE', `The file is larger than the limit of ${maxBytes} bytes`)
