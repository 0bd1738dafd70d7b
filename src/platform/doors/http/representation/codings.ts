import type { Transform } from 'node:stream'
import { promisify } from 'node:util'
import zlib from 'node:zlib'
import type { CodingName, Context } from '../routes/context.js'

const MIN_BYTES = 1024
const COMPRESSIBLE = /^text\/(?!event-stream)|^[^;]*(json|xml|javascript)/

interface Coding {
  now(body: Buffer | string): Buffer
  /** On the thread pool. */
  later(body: Buffer | string): Promise<Buffer>
  stream(): Transform
}

const brotli = { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 } }

/** Best first. */
export const CODINGS: Record<CodingName, Coding> = {
  br: {
    now: (body) => zlib.brotliCompressSync(body, brotli),
    later: (body) => promisify(zlib.brotliCompress)(body, brotli),
    stream: () => zlib.createBrotliCompress(brotli),
  },
  gzip: { now: zlib.gzipSync, later: promisify(zlib.gzip), stream: zlib.createGzip },
  deflate: { now: zlib.deflateSync, later: promisify(zlib.deflate), stream: zlib.createDeflate },
}

/** The coding that a body of this type and size is sent in, if any. A stream may have no size. */
export function codingFor(ctx: Context, type: string, bytes = Infinity): CodingName | undefined {
  const { coding } = ctx.state
  if (!coding || bytes < MIN_BYTES || !COMPRESSIBLE.test(type) || ctx.compress === false) return undefined
  return ctx.response.get('Cache-Control')?.includes('no-transform') ? undefined : coding
}
