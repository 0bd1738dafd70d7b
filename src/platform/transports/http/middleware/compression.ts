import { pipeline, Readable } from 'node:stream'
import { LRUCache } from 'lru-cache'
import Negotiator from 'negotiator'
import type { Awaitable } from '../../../core/async/control-flow.js'
import { MAX_ACCEPT_LENGTH } from '../response/content-negotiation.js'
import { contentEncodingFor, ENCODERS, encode, encodeOnce } from '../response/content-encoding.js'
import { isCached } from '../response/representation.js'
import type { ContentEncoding, Context, HttpMiddleware } from '../routes/context.js'

const SUPPORTED = [...Object.keys(ENCODERS), 'identity']

/** Negotiator's type definitions lack `preferred`, the option that breaks ties in the server's order. */
interface NegotiatorWithPreference {
  encodings(supported: string[], options: { preferred: string[] }): string[]
}

/** Chooses the content encoding before the handler runs, since the ETag depends on it, and compresses afterwards. */
export function compression(): HttpMiddleware {
  // Negotiating shows in the time of a cached response, and clients send few different headers.
  const cache = new LRUCache<string, { encoding?: ContentEncoding }>({
    maxSize: 16 * 1024,
    sizeCalculation: (_, header) => header.length + 64,
    memoMethod(header) {
      const negotiator: NegotiatorWithPreference = new Negotiator({ headers: { 'accept-encoding': header } })
      // If a client refuses every encoding, even `identity`, an uncompressed response is better than none.
      const [best] = negotiator.encodings(SUPPORTED, { preferred: SUPPORTED })
      return { encoding: best === 'identity' ? undefined : (best as ContentEncoding | undefined) }
    },
  })

  return function compression(ctx, next) {
    // Every response varies by `Accept` too, because any response may be an error, whose format is negotiated.
    ctx.res.setHeader('Vary', 'Accept, Accept-Encoding')
    const header = ctx.req.headers['accept-encoding']
    if (header) ctx.state.contentEncoding = cache.memo(header.slice(0, MAX_ACCEPT_LENGTH)).encoding
    return ctx.state.contentEncoding ? next().then(() => compress(ctx)) : next()
  }
}

function compress(ctx: Context): Awaitable<void> {
  const { res, response } = ctx
  if (!ctx.body || ctx.respond === false || res.headersSent || !ctx.writable) return
  if (res.hasHeader('Content-Encoding') || res.hasHeader('Content-Range') || ctx.status === 206) return

  if (ctx.body instanceof Readable) return compressStream(ctx, ctx.body)
  const body = wholeBodyOf(ctx.body)
  if (!body) return
  const { representation } = ctx.state
  const sent = representation?.body === body ? representation : undefined
  const bytes = sent ? response.length : Buffer.byteLength(body)
  const encoding = contentEncodingFor(ctx, response.type, bytes)
  if (!encoding) return

  const setBody = (encoded: Buffer) => {
    response.body = encoded
    res.setHeader('Content-Encoding', encoding)
  }
  const encoded = sent && isCached(sent) ? encodeOnce(sent, encoding) : encode(body, bytes, encoding)
  return Buffer.isBuffer(encoded) ? setBody(encoded) : encoded.then(setBody)
}

function compressStream(ctx: Context, source: Readable): void {
  const encoding = contentEncodingFor(ctx, ctx.response.type, ctx.response.length)
  if (!encoding || ctx.method === 'HEAD') return
  // If either stream fails, `pipeline` destroys both, and Koa reports the error of the one that it is sending.
  ctx.body = pipeline(source, ENCODERS[encoding].stream(), () => undefined)
  ctx.remove('Content-Length')
  ctx.set('Content-Encoding', encoding)
}

/** The body as text or bytes. Koa also accepts web streams and other kinds of body, which are sent uncompressed. */
function wholeBodyOf(body: unknown): Buffer | string | undefined {
  if (typeof body === 'string' || Buffer.isBuffer(body)) return body
  const isJson = Object.prototype.toString.call(body) === '[object Object]' && !('pipe' in (body as object))
  return isJson || Array.isArray(body) ? JSON.stringify(body) : undefined
}
