import type { Next } from '../../../core/middleware/compose.js'
import { browserTimeZoneOf } from '../routes/browser.js'
import type { Context } from '../routes/context.js'

/** Every response varies by these. The key has the negotiated format instead, and an entry holds every encoding. */
const NEGOTIATED = ['accept', 'accept-encoding']
const MAX_VARY_HEADERS = 32

const varyOf = ({ res }: Context) => String(res.getHeader('Vary') ?? '')

/**
 * The cache keys of one route. A key is the format, the origin, the URL, the browser's time zone, and the value of every request header
 * that any of its responses in that format has named in `Vary`.
 */
export function createCacheKeys() {
  const byFormat = new Map<string | undefined, Map<string, string>>()

  /** The names as the route wrote them, by their lower-case form. */
  function varyHeadersOf({ state: { format } }: Context): Map<string, string> {
    if (!byFormat.has(format?.name)) byFormat.set(format?.name, new Map())
    return byFormat.get(format?.name) as Map<string, string>
  }

  /** Adds the headers in a `Vary` to all later keys. Returns false if no key can cover them. */
  function learn(ctx: Context, vary: string, ignored: string[]): boolean {
    const varyHeaders = varyHeadersOf(ctx)
    for (const part of vary.split(',')) {
      const name = part.trim().toLowerCase()
      if (!name || ignored.includes(name) || varyHeaders.has(name)) continue
      if (name === '*' || varyHeaders.size >= MAX_VARY_HEADERS) return false
      varyHeaders.set(name, part.trim())
    }
    return true
  }

  return {
    keyOf(ctx: Context): string {
      const { app, req, request, state } = ctx
      // Only a trusted proxy can give the request another protocol or host.
      const forwarded = app.proxy ? `${request.protocol}\n${request.host}` : ''
      let key = `${state.format?.name}\n${forwarded}\n${req.headers.host}\n${req.url}`
      if (req.headers.cookie) key += `\n${browserTimeZoneOf(ctx) ?? ''}`
      for (const name of varyHeadersOf(ctx).keys()) key += `\n${JSON.stringify(req.headers[name])}`
      return key
    },

    learnVary: (ctx: Context) => learn(ctx, varyOf(ctx), NEGOTIATED),

    /** Runs the handler with an empty `Vary`, to see whether it names one of the negotiated headers itself. */
    async runHandler(ctx: Context, next: Next): Promise<void> {
      const earlier = varyOf(ctx)
      ctx.remove('Vary')
      try {
        await next()
      } finally {
        const own = varyOf(ctx)
        learn(ctx, own, [])
        ctx.set('Vary', earlier)
        if (own) ctx.vary(own)
      }
    },

    /** For a cache hit, where the handler that would set `Vary` does not run. */
    setVary(ctx: Context): void {
      for (const name of varyHeadersOf(ctx).values()) ctx.vary(name)
    },
  }
}
