import { createHash, hash } from 'node:crypto'
import { joinChunks } from '../../../core/text/join-chunks.js'
import type { Context, CachedRepresentation, Representation } from '../routes/context.js'
import { contentEncodingFor } from './content-encoding.js'
import { checkIfMatch, etagOf, withEncodingSuffix, isFresh } from './etags.js'

export function represent(type: string, body: string | Buffer, version?: unknown): Representation {
  return { type, body, etag: etagOf(hash('sha1', body, 'base64url'), version) }
}

/** Like `represent`, for a large body. It does not block the event loop. */
export async function representChunks(
  type: string,
  chunks: Iterable<string>,
  version?: unknown,
): Promise<Representation> {
  const digest = createHash('sha1')
  const body = await joinChunks(chunks, (chunk) => digest.update(chunk))
  return { type, body, etag: etagOf(digest.digest('base64url'), version) }
}

export const toCached = (representation: Representation): CachedRepresentation => ({
  ...representation,
  bytes: Buffer.byteLength(representation.body),
  encodings: new Map(),
})

export const isCached = (representation: Representation): representation is CachedRepresentation =>
  'encodings' in representation

/**
 * Back shows a stored page without asking the server, even after signing out. So what a signed-in user opens in a
 * browser is not stored at all.
 */
export function cacheControlFor({ req, state }: Context, type: string): string {
  if (!state.actor) return 'no-cache'
  const isShownInBrowser = type.startsWith('text/html') || req.headers.accept?.includes('text/html')
  return isShownInBrowser ? 'private, no-store' : 'private, no-cache'
}

export function send(ctx: Context, representation: Representation, status = 200): void {
  const { type, body, etag } = representation
  const { req, res, response, state } = ctx
  const isRead = req.method === 'GET' || req.method === 'HEAD'
  if (status === 200) state.representation = representation
  if (isRead) checkIfMatch(ctx, etag)
  if (!res.hasHeader('Cache-Control'))
    res.setHeader('Cache-Control', isRead ? cacheControlFor(ctx, type) : 'no-store')
  response.status = status
  res.setHeader('Content-Type', type)
  // Koa counts the body's bytes here, which is too slow to do twice.
  response.body = body

  const encoding = state.contentEncoding && contentEncodingFor(ctx, type, response.length)
  const tag = encoding ? withEncodingSuffix(etag, encoding) : etag
  // A client that has the uncompressed body gets 304 too, even though it would now be sent a compressed one.
  const matchedTag = isRead && status === 200 ? [tag, etag].find((each) => isFresh(ctx, each)) : undefined
  res.setHeader('ETag', matchedTag ?? tag)
  if (matchedTag) response.status = 304
}
