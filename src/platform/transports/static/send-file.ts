import { lstatSync, statSync, type ReadStream, type Stats } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { basename, extname } from 'node:path'
import { LRUCache } from 'lru-cache'
import { lazy } from '../../core/async/control-flow.js'
import { AppError, notFound } from '../../core/errors/app-error.js'
import { isCompressible } from '../http/response/content-encoding.js'
import { rangeError } from '../http/response/download.js'
import { represent, send, toCached } from '../http/response/representation.js'
import type { CachedRepresentation, Context } from '../http/routes/context.js'
import { isMissing, type StaticFile } from './folder.js'

const MAX_BODIES_BYTES = 64 * 1024 * 1024
const MAX_BODY_BYTES = 16 * 1024 * 1024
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

const library = lazy(async () => (await import('send')).default)

export type FileSender = ReturnType<typeof createFileSender>

/** The `send` package streams files from disk. It can't compress, so text is kept in memory and compressed once. */
export function createFileSender() {
  // It holds promises, so that concurrent requests share one read.
  const texts = new LRUCache<string, Promise<CachedRepresentation>>({ maxSize: MAX_BODIES_BYTES })

  function readText(path: string, type: string, { ino, size, ctimeMs }: Stats) {
    const key = `${path} ${ino} ${size} ${ctimeMs}`
    const cached = texts.get(key)
    if (cached) return cached
    const reading = readFile(path).then((bytes) => toCached(represent(type, bytes)))
    // The compressed copies take up to the file's size again.
    texts.set(key, reading, { size: size * 2 + ENTRY_OVERHEAD_BYTES })
    reading.catch(() => texts.delete(key))
    return reading
  }

  async function sendFile(ctx: Context, { path, isImmutable, mayBeLink }: StaticFile): Promise<void> {
    // Synchronous, since a trip through the thread pool would double the cost of sending a small file.
    const stats = mayBeLink ? statSync(path) : lstatSync(path)
    // It may have been replaced since the folder was listed, and `send` follows symlinks.
    if (!stats.isFile()) throw notFound('file')
    ctx.type = WELL_KNOWN_JSON.has(basename(path)) ? 'json' : extname(path)
    ctx.type ||= 'application/octet-stream'
    ctx.set('Cache-Control', isImmutable ? 'public, max-age=31536000, immutable' : 'no-cache')
    ctx.set('Accept-Ranges', 'bytes')

    const type = ctx.response.get('Content-Type')
    if (stats.size > MAX_BODY_BYTES || !isCompressible(type) || ctx.get('Range'))
      return stream(ctx, path, stats)
    send(ctx, await readText(path, type, stats))
  }

  return (ctx: Context, file: StaticFile) =>
    sendFile(ctx, file).catch((error: unknown) => {
      throw isMissing(error) ? notFound('file') : error
    })
}

/** Resolves once the file is open, so that a slow download does not count as a request in flight. */
async function stream(ctx: Context, path: string, { size, ctimeMs }: Stats): Promise<void> {
  const { req, res } = ctx
  const sendFromDisk = await library()
  if (!ctx.writable) return
  // `send` goes by the modification time, which some packages and images fix. A changed file would then get a 304.
  ctx.etag = `${size}-${ctimeMs}`
  // `send` answers 416 when asked for more last bytes than there are. By the RFC, that means the whole file.
  if (Number(/^bytes=-(\d+)$/.exec(ctx.get('Range'))?.[1]) > size) delete req.headers.range
  ctx.status = 200
  ctx.respond = false

  const file = await new Promise<ReadStream | undefined>((resolve, reject) => {
    // A 304 and the answer to HEAD open no file.
    res.once('close', () => resolve(undefined))
    sendFromDisk(req, encodeURIComponent(path), { dotfiles: 'allow', lastModified: false })
      .on('stream', (file: ReadStream) => file.once('open', () => resolve(file)))
      .on('error', (error: Error) => reject(toFileError(error, size)))
      .pipe(res)
  })
  file?.on('error', (error) => res.destroy(error))
}

function toFileError(error: Error & { status?: number }, size: number): Error {
  if (error.status === 412)
    return new AppError('PRECONDITION_FAILED', 'The file does not meet the precondition')
  return error.status === 416 ? rangeError(size) : error
}
