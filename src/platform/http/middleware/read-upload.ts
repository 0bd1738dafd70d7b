import { PassThrough, type Readable } from 'node:stream'
import { AppError, invalid } from '../../errors/app-error.js'
import { messageOf } from '../../errors/start-error.js'
import { lazy, withCleanup } from '../../kit/flow.js'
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
type Part = NodeJS.EventEmitter & {
  name: string | null
  mimetype: string | null
  headers: Record<string, string | undefined>
}

const library = lazy(() => import('koa-body'))

/** Streams the file straight to the handler, so there is no temp file to copy or to leave behind. */
export function readUpload(limits: Limits): HttpMiddleware {
  return function readUpload(ctx, next) {
    if (!ctx.is('multipart/form-data') || ctx.get('Content-Encoding')) {
      throw new AppError(
        'UNSUPPORTED_MEDIA_TYPE',
        `Send uncompressed multipart/form-data, with the file in the field "${limits.field}"`,
      )
    }
    if (ctx.request.length > limits.maxBytes + MAX_MESSAGE_BYTES) throw tooLarge(limits)

    return withCleanup(async (defer) => {
      // Its failure reaches the handler when it reads, or else the promise below.
      const content = new PassThrough().on('error', () => undefined)
      defer(() => content.destroy())
      defer(() => ctx.req.removeAllListeners('data').resume())
      ctx.state.body = await receive(ctx, content, limits)
      return next()
    })
  }
}

/** Resolves when the file begins. */
async function receive(ctx: Context, content: PassThrough, limits: Limits): Promise<Upload> {
  const { koaBody } = await library()
  const { req } = ctx
  const { field, maxBytes } = limits
  let [fileBytes, allBytes, found] = [0, 0, false]

  return new Promise((resolve, reject) => {
    const fail = (error: AppError) => (reject(error), content.destroy(error))
    const refuse = (message: string) => fail(invalid({ field, message: `${field} ${message}` }))
    const unreadable = (error: unknown) =>
      fail(new AppError('BAD_REQUEST', `The form can't be read: ${messageOf(error)}`))

    function onPart(part: Part): void {
      const name = fileNameOf(part.headers['content-disposition'] ?? '')
      if (part.name !== field)
        return void fail(
          invalid({ field: part.name ?? '', message: `${part.name} is not allowed: send only ${field}` }),
        )
      if (found || !name) return void refuse('must be one file, with a file name')
      found = true
      part.on('data', (chunk: Buffer) => {
        if ((fileBytes += chunk.length) > maxBytes) fail(tooLarge(limits))
        else if (!content.write(Buffer.from(chunk))) req.pause()
      })
      resolve({ name, contentType: part.mimetype ?? 'application/octet-stream', content })
    }

    if (req.destroyed) return unreadable('the client left')
    content.on('drain', () => req.resume())
    // The parser keeps a part's headers in memory, whatever their size.
    req.once('resume', () =>
      req.on('data', (chunk: Buffer) => {
        if ((allBytes += chunk.length) - fileBytes > MAX_MESSAGE_BYTES)
          unreadable('it has over 1 MiB beside the file')
      }),
    )
    const parse = koaBody({ multipart: true, formidable: { onPart: onPart as never, encoding: 'binary' } })
    ;(parse(ctx, () => Promise.resolve()) as Promise<void>).then(
      () => (found ? content.end() : refuse('is required')),
      unreadable,
    )
  })
}

const tooLarge = ({ maxBytes }: Limits) =>
  new AppError('PAYLOAD_TOO_LARGE', `The file is larger than the limit of ${maxBytes} bytes`)

/** The header comes as bytes, since the parser would mangle a character that two packets share. */
function fileNameOf(disposition: string): string {
  const extended = /;\s*filename\*=utf-8'[^']*'([^;\s]+)/i.exec(disposition)?.[1]
  const [, quoted, bare = ''] = /;\s*filename=(?:"((?:\\"(?!;|$)|[^"])*)"|([^;\s]+))/i.exec(disposition) ?? []
  const unescape = (escape: string) => String.fromCharCode(parseInt(escape.slice(1), 16))
  const bytes =
    extended?.replace(/%[\da-f]{2}/gi, unescape) ??
    (quoted ?? bare).replaceAll('\\"', '"').replace(/%22|%0D|%0A/g, unescape)
  const utf8 = Buffer.from(bytes, 'latin1')
  return Buffer.from(utf8.toString()).equals(utf8) ? utf8.toString() : bytes
}
