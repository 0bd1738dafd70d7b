import type { Readable } from 'node:stream'
import parseRange from 'range-parser'
import { AppError } from '../../../core/errors/app-error.js'
import type { ByteRange } from '../../../services/store/store.js'
import type { Context } from '../routes/context.js'
import { checkIfMatch, isFresh } from './etags.js'
import { cacheControlFor } from './representation.js'

/** Image types that cannot contain a script. SVG can, so it must never be added. */
const INLINE_TYPES = new Set(['image/png', 'image/jpeg', 'image/gif', 'image/webp', 'image/avif'])

const POLICY = "default-src 'none'; sandbox"
/** A browser shows an image in a page of its own making, which has inline styles. */
const INLINE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; sandbox"

/** Describes the file that `download` sends. */
export interface DownloadOptions {
  /** The file name that the browser saves it under. It may contain any Unicode characters. */
  name: string
  /** The media type to send as `Content-Type`, such as `'application/pdf'`. */
  contentType: string
  /** The exact size of the whole file, in bytes. */
  size: number
  /**
   * An ETag that changes whenever the content does, such as a hash. It must include the double quotes, as in
   * `'"abc123"'`.
   */
  etag: string
  /**
   * Opens the content, as in `open: (range) => store.blobs.open(id, range)`. If `range` is given, the stream must
   * have only the bytes from `range.start` to `range.end`, inclusive. It is not called for a 304 response.
   */
  open: (range?: ByteRange) => Promise<Readable>
  /**
   * Lets a browser show the file instead of saving it, if it is a PNG, JPEG, GIF, WebP or AVIF image. Any other
   * type, including SVG and HTML, is still sent as an attachment. Defaults to false.
   */
  inline?: boolean
}

/**
 * Sends a file as the response. Await it in the handler of a route that has `produces`, and return nothing. It
 * does not check who may read the file, so do that first.
 *
 * The file is sent as an attachment, unless it is an image and you set `inline`. A Content Security Policy stops a
 * browser from running it as a page. It is not compressed, and shared caches may not store it.
 *
 * Range requests and conditional requests (RFC 9110) are handled for you. A single `Range` gets 206, or 416 if it
 * is outside the file. A matching `If-None-Match` gets 304, and an `If-Match` that does not match gets 412. List
 * `errors: [412, 416]` on the route to document these in OpenAPI.
 *
 * @example
 * route({
 *   method: 'GET',
 *   path: '/api/v1/attachments/:id/content',
 *   summary: 'Download an attachment',
 *   access: 'signed-in',
 *   params: byId,
 *   produces: 'application/octet-stream',
 *   errors: [412, 416],
 *   async handle({ actor, params, ctx }) {
 *     const { id, name, contentType, size } = await attachments.get(actor, params)
 *     const open = (range?: ByteRange) => store.blobs.open(id, range)
 *     await download(ctx, { name, contentType, size, etag: `"${id}"`, open })
 *   },
 * })
 */
export async function download(
  ctx: Context,
  { name, contentType, size, etag, open, inline }: DownloadOptions,
): Promise<void> {
  checkIfMatch(ctx, etag)
  const storage = ctx.state.actor ? cacheControlFor(ctx, contentType) : 'private, no-cache'
  ctx.set({ ETag: etag, 'Accept-Ranges': 'bytes', 'Cache-Control': `${storage}, no-transform` })
  if (isFresh(ctx, etag)) {
    ctx.status = 304
    return
  }

  const range = rangeOf(ctx, size, etag)
  ctx.body = await open(range)
  const imageType = inline ? inlineTypeOf(contentType) : undefined
  ctx.set({
    'Content-Type': imageType ?? contentType,
    'Content-Security-Policy': imageType ? INLINE_POLICY : POLICY,
  })
  // With an ASCII fallback, the library adds `filename*` even for a Latin-1 name. All clients decode that alike.
  ctx.attachment(name, {
    type: imageType ? 'inline' : 'attachment',
    fallback: name.replace(/[^\x20-\x7e]/g, '_'),
  })
  ctx.length = range ? range.end - range.start + 1 : size
  if (!range) return
  ctx.status = 206
  ctx.set('Content-Range', `bytes ${range.start}-${range.end}/${size}`)
}

/**
 * The type to send an inline image with, or `undefined` if the type is not safe. Parameters are dropped, because a
 * browser would read `image/png;a=b,text/html` as HTML.
 */
export function inlineTypeOf(contentType: string): string | undefined {
  const type = contentType.replace(/;.*/s, '').trim().toLowerCase()
  return INLINE_TYPES.has(type) ? type : undefined
}

/**
 * The byte range to send, or `undefined` for the whole file. The whole file is sent if `Range` is malformed, uses
 * another unit or has several ranges, or if `If-Range` names another version.
 */
function rangeOf(ctx: Context, size: number, etag: string): ByteRange | undefined {
  const header = ctx.get('Range').toLowerCase()
  if (ctx.method !== 'GET' || size === 0 || (ctx.get('If-Range') || etag) !== etag) return undefined
  if (!/^bytes=(\s*(\d+-\d*|-\d+)\s*(,|$))+$/.test(header)) return undefined

  // range-parser rejects a suffix range that is longer than the file, but the RFC says that it means the whole
  // file.
  const clamped = header.replace(/(?<=[=,]\s*-)\d+/g, (length) => `${Math.min(Number(length), size)}`)
  const ranges = parseRange(size, clamped, { combine: true })
  if (ranges === -1) throw rangeError(size)
  return ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined
}

export const rangeError = (size: number) =>
  new AppError('RANGE_NOT_SATISFIABLE', `The file has ${size} bytes`, {
    headers: { 'Content-Range': `bytes */${size}` },
  })
