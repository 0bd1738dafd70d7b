import { PassThrough, type Readable } from 'node:stream'
import { AppError, invalid } from '../../../core/errors/app-error.js'
import { messageOf } from '../../../core/errors/startup-error.js'
import { lazy, withCleanup } from '../../../core/async/control-flow.js'
import { msg } from '../../../core/messages/message.js'
import { sizeInWords } from '../../../core/text/files.js'
import { truncate } from '../../../core/text/truncate.js'
import { MAX_MESSAGE_BYTES } from '../../../core/text/json.js'
import type { Services } from '../../../services/services.js'
import { confirmSession } from '../request/credentials.js'
import { fieldCollectors, MAX_FIELD_BYTES, type FieldCollector } from '../request/upload-fields.js'
import type { Context, HttpMiddleware } from '../routes/context.js'
import type { Route } from '../routes/route.js'
import { FORM_TOKEN } from './form-tokens.js'

/**
 * A file that is being uploaded to a route with the `upload` option. The handler starts as soon as the file begins
 * to arrive, and must read `content` before it returns. Nothing is written to a temporary file.
 *
 * @example
 * const attach = useCase({
 *   access: 'signed-in',
 *   input: Joi.object<Upload>({
 *     name: text(255).required(),
 *     contentType: text(100).required(),
 *     content: Joi.any().required(),
 *   }),
 *   async run(_actor, { name, content }) {
 *     const id = newId()
 *     await store.blobs.put(id, content)
 *     return { id, name }
 *   },
 * })
 *
 * expose(attach, {
 *   method: 'POST',
 *   path: '/api/v1/attachments',
 *   summary: 'Upload an attachment',
 *   upload: { field: 'file', maxBytes: 5_000_000 },
 *   timeoutSeconds: 300,
 * })
 */
export interface Upload {
  /** The file name that the client sent. It may contain slashes and `..`, so never use it as a path. */
  name: string
  /** The media type that the client sent. It is not checked against the content. */
  contentType: string
  /**
   * The file's bytes. The stream ends only after the whole request has arrived and is valid. It fails if the file
   * is too large, another field is invalid or not allowed, the client disconnects or the caller's session has
   * ended. Let that error propagate, and the client gets the right status. Save your record of the file after the
   * stream has ended.
   */
  content: Readable
}

/**
 * An `Upload` to a route that accepts text fields beside the file, with `upload.fields`. If a field is invalid,
 * `content` fails, so `store.blobs.put` stores nothing.
 *
 * @example
 * const addPhoto = useCase({
 *   access: 'photos:write',
 *   input: Joi.object<UploadWithFields<{ caption: string }>>({
 *     name: text(255).required(),
 *     contentType: text(100).required(),
 *     content: Joi.any().required(),
 *     fields: Joi.function().required(),
 *   }),
 *   async run(_actor, { content, fields }) {
 *     const id = newId()
 *     await store.blobs.put(id, content)
 *     return { id, caption: fields().caption }
 *   },
 * })
 *
 * expose(addPhoto, {
 *   method: 'POST',
 *   path: '/api/v1/photos',
 *   summary: 'Upload a photo',
 *   upload: { field: 'file', maxBytes: 5_000_000, fields: Joi.object({ caption: text(200).required() }) },
 * })
 */
export interface UploadWithFields<Fields> extends Upload {
  /**
   * Returns the validated text fields. Call it after you have read `content` to its end, because a field may come
   * after the file. It throws if you call it earlier.
   */
  fields: () => Fields
}

type Limits = NonNullable<Route['upload']>

const MULTIPART = /^multipart\/form-data\s*(;|$)/i

/**
 * koa-body is not used: its parser writes temp files, and mistakes a form for JSON if the boundary contains
 * "json".
 */
const loadBusboy = lazy(async () => (await import('busboy')).default)

/** Streams the file straight to the handler, so there is no temp file to copy or to leave behind. */
export function readUpload(route: Route, limits: Limits, { auth }: Pick<Services, 'auth'>): HttpMiddleware {
  const createCollector = limits.fields && fieldCollectors(limits.fields, route)

  return function readUpload(ctx, next) {
    if (!MULTIPART.test(ctx.get('Content-Type')) || ctx.get('Content-Encoding')) {
      const message = `Send uncompressed multipart/form-data, with the file in the field "${limits.field}"`
      throw new AppError('UNSUPPORTED_MEDIA_TYPE', message)
    }
    if (ctx.request.length > limits.maxBytes + MAX_MESSAGE_BYTES) throw formTooLarge(limits)

    return withCleanup(async (defer) => {
      // The listener prevents an unhandled error. The error still reaches the handler when it reads the stream, or
      // rejects `receive` if the file has not begun.
      const content = new PassThrough().on('error', () => undefined)
      defer(() => content.destroy())
      defer(() => ctx.req.unpipe().resume())

      const collector = createCollector?.()
      let values: unknown
      async function confirm(): Promise<void> {
        values = await collector?.validate()
        await confirmSession(ctx.state.actor, auth)
      }
      function fields(): unknown {
        // It throws even if the fields have arrived, so that the mistake also shows in a test with a small file.
        if (content.readableEnded) return values
        throw new Error(
          "Read the upload's content to its end before calling fields(): a field may follow the file",
        )
      }

      const upload = await receive(ctx, content, limits, confirm, collector)
      ctx.state.body = collector ? { ...upload, fields } : upload
      return next()
    })
  }
}

/** A boundary that contains `/` or `=` must be quoted, but React Native sends it unquoted. */
const quoteBoundary = (type: string) => type.replace(/(; *boundary=)([^"; ]+)/i, '$1"$2"')

/**
 * Resolves when the file starts to arrive. `content` ends after the whole form has arrived and `confirm` has
 * passed.
 */
async function receive(
  ctx: Context,
  content: PassThrough,
  limits: Limits,
  confirm: () => Promise<void>,
  collector?: FieldCollector,
): Promise<Upload> {
  const busboy = await loadBusboy()
  const { req } = ctx
  const { field, maxBytes } = limits
  let received = 0
  let found = false
  let formToken: string | undefined

  return new Promise((resolve, reject) => {
    function fail(error: Error): void {
      reject(error)
      content.destroy(error)
    }

    function unreadable(error: unknown): void {
      fail(new AppError('BAD_REQUEST', `The form can't be read: ${truncate(messageOf(error))}`))
    }

    function rejectField(name = field): void {
      const message =
        name === field
          ? msg('{field} must be one file, with a name', { field })
          : `${truncate(name)} is not allowed`
      fail(invalid({ field: truncate(name), message }))
    }

    function onField(name: string | undefined, value: string | undefined, info: { valueTruncated: boolean }) {
      if (name === FORM_TOKEN) return void (formToken = value)
      if (!collector || name === undefined || name === field) return rejectField(name)
      try {
        collector.add(name, value, info.valueTruncated)
      } catch (error) {
        fail(error as Error)
      }
    }

    function onFile(
      name: string,
      file: Readable,
      { filename, mimeType }: { filename: string; mimeType: string },
    ) {
      file.on('error', unreadable).on('limit', () => fail(tooLarge(limits)))
      if (found || name !== field || !filename) return rejectField(name)
      found = true
      // The content has not arrived yet, so a repeat is known by the file's name and the form's length.
      if (formToken) ctx.state.submission = `${formToken} ${ctx.request.length} ${filename}`
      file.pipe(content, { end: false })
      // In a file name, browsers escape only the double quote, CR and LF.
      resolve({ name: filename.replace(/%22|%0D|%0A/g, decodeURIComponent), contentType: mimeType, content })
    }

    function onFinish(): void {
      if (found) confirm().then(() => content.end(), fail)
      else rejectField()
    }

    if (req.destroyed) return unreadable('the client disconnected')
    req.on('error', unreadable)
    try {
      const parser = busboy({
        headers: { 'content-type': quoteBoundary(ctx.get('Content-Type')) },
        defParamCharset: 'utf8',
        preservePath: true,
        // busboy rejects a file of exactly `fileSize` bytes, so add one.
        limits: { fileSize: maxBytes + 1, fieldSize: MAX_FIELD_BYTES },
      })
      req.pipe(parser).on('error', unreadable).on('field', onField).on('file', onFile).on('finish', onFinish)
    } catch (error) {
      return unreadable(error)
    }
    // busboy skips any amount of text before and after the parts, so the total size needs a limit of its own.
    req.on('data', ({ length }: Buffer) => {
      received += length
      if (received > maxBytes + MAX_MESSAGE_BYTES && !content.destroyed) fail(formTooLarge(limits))
    })
  })
}

const limitOf = (limit: number) => ({ limit, size: (locale: string) => sizeInWords(limit, locale) })

const tooLarge = ({ maxBytes }: Limits) =>
  new AppError(
    'PAYLOAD_TOO_LARGE',
    msg('The file is larger than the limit of {limit} bytes', limitOf(maxBytes)),
  )

/** With text fields, the request's size does not show which part is too large. */
function formTooLarge(limits: Limits): AppError {
  if (!limits.fields) return tooLarge(limits)
  const message = msg(
    'The form is too large: the file may have {limit} bytes, and the text fields {text} KiB',
    { ...limitOf(limits.maxBytes), text: MAX_FIELD_BYTES / 1024 },
  )
  return new AppError('PAYLOAD_TOO_LARGE', message)
}
