import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { lstat, open, readFile } from 'node:fs/promises'
import { basename, extname } from 'node:path'
import { LRUCache } from 'lru-cache'
import { notFound } from '../../core/errors/app-error.js'
import { isCompressible } from '../http/response/content-encoding.js'
import { rangeOf } from '../http/response/download.js'
import { checkIfMatch, etagOf, isFresh } from '../http/response/etags.js'
import { represent, send, toCached } from '../http/response/representation.js'
import type { CachedRepresentation, Context } from '../http/routes/context.js'
import { isMissing, type StaticFile } from './folder.js'

const MAX_BODIES_BYTES = 64 * 1024 * 1024
const MAX_BODY_BYTES = 16 * 1024 * 1024
const MAX_ETAGS_BYTES = 16 * 1024 * 1024
const ENTRY_OVERHEAD_BYTES = 1024

/** Files for `/.well-known` that have no extension, and that their readers expect to be served as JSON. */
const WELL_KNOWN_JSON = new Set([
  'apple-app-site-association',
  'oauth-authorization-server',
  'oauth-protected-resource',
  'openid-configuration',
  'passkey-endpoints',
  'web-identity',
  'webauthn',
])

/**
 * Sends files. Text is kept in memory, so that it is compressed only once. Everything else is streamed from disk.
 *
 * An ETag is a hash of the content. The size and time would not do: they differ between instances, and a rebuilt
 * `index.html` has the same size, and in some packages and images the same time.
 */
export function createFileSender() {
  const bodies = cacheOf<CachedRepresentation>(MAX_BODIES_BYTES)
  const etags = cacheOf<string>(MAX_ETAGS_BYTES)

  async function sendFile(ctx: Context, { path, isImmutable }: StaticFile): Promise<void> {
    const stats = await lstat(path)
    // It may have been replaced since the folder was listed.
    if (!stats.isFile()) throw notFound('file')
    const { size, ctimeMs, ino } = stats
    const version = `${path} ${ino} ${size} ${ctimeMs}`
    ctx.type = WELL_KNOWN_JSON.has(basename(path)) ? 'json' : extname(path)
    ctx.type ||= 'application/octet-stream'
    ctx.set('Cache-Control', isImmutable ? 'public, max-age=31536000, immutable' : 'no-cache')
    ctx.set('Accept-Ranges', 'bytes')

    const type = ctx.response.get('Content-Type')
    if (size > MAX_BODY_BYTES || !isCompressible(type) || ctx.get('Range'))
      return stream(ctx, path, size, await etags(version, 0, () => etagOfFile(path)))
    // The compressed copies take up to the file's size again.
    send(ctx, await bodies(version, size * 2, async () => toCached(represent(type, await readFile(path)))))
  }

  return (ctx: Context, file: StaticFile) =>
    sendFile(ctx, file).catch((error: unknown) => {
      throw isMissing(error) ? notFound('file') : error
    })
}

/** It holds promises, so that concurrent requests share one read. */
function cacheOf<T>(maxBytes: number) {
  const cache = new LRUCache<string, Promise<T>>({ maxSize: maxBytes })
  return (key: string, bytes: number, load: () => Promise<T>): Promise<T> => {
    const cached = cache.get(key)
    if (cached) return cached
    const loading = load()
    cache.set(key, loading, { size: bytes + ENTRY_OVERHEAD_BYTES })
    loading.catch(() => cache.delete(key))
    return loading
  }
}

async function etagOfFile(path: string): Promise<string> {
  const digest = createHash('sha1')
  for await (const chunk of createReadStream(path)) digest.update(chunk as Buffer)
  return etagOf(digest.digest('base64url'))
}

async function stream(ctx: Context, path: string, size: number, etag: string): Promise<void> {
  checkIfMatch(ctx, etag)
  ctx.set('ETag', etag)
  if (isFresh(ctx, etag)) {
    ctx.status = 304
    return
  }

  const range = rangeOf(ctx, size, etag)
  const { start, end } = range ?? { start: 0, end: size - 1 }
  // A stream would be compressed again for every request.
  ctx.compress = false
  const hasBody = ctx.method === 'GET' && size > 0
  ctx.body = hasBody ? (await open(path)).createReadStream({ start, end }) : Buffer.alloc(0)
  ctx.length = end - start + 1
  if (!range) return
  ctx.status = 206
  ctx.set('Content-Range', `bytes ${start}-${end}/${size}`)
}
