import type { Next } from '../../../core/middleware/compose.js'
import type { Context } from '../routes/context.js'

/** Every response varies by these. The key has the negotiated format instead, and an entry holds every encoding. */
const NEGOTIATED = ['accept', 'accept-encoding']
const MAX_VARY_HEADERS = 32

const varyOf = ({ res }: Context) => String(res.getHeader('Vary') ?? '')

/**
 * The cache keys of one route. A key is the format, the origin, the URL, and the value of every request header
 * that any response of the route has named in `Vary`.
 */
export function createCacheKeys() {
  /** The names as the route wrote them, by their lower-case form. */
  const varyHeaders = new Map<string, string>()

  /** Adds the headers in a `Vary` to all later keys. Returns false if no key can cover them. */
  function learn(vary: string, ignored: string[]): boolean {
    for (const part of vary.split(',')) {
      const name = part.trim().toLowerCase()
      if (!name || ignored.includes(name) || varyHeaders.has(name)) continue
      if (name === '*' || varyHeaders.size >= MAX_VARY_HEADERS) return false
      varyHeaders.set(name, part.trim())
    }
    return true
  }

  return {
    keyOf({ app, req, request, state }: Context): string {
      // Only a trusted proxy can give the request another protocol or host.
      const forwarded = app.proxy ? `${request.protocol}\n${request.host}` : ''
      let key = `${state.format?.name}\n${forwarded}\n${req.headers.host}\n${req.url}`
      for (const name of varyHeaders.keys()) key += `\n${JSON.stringify(req.headers[name])}`
      return key
    },

    learnVary: (ctx: Context) => learn(varyOf(ctx), NEGOTIATED),

    /** Runs the handler with an empty `Vary`, to see whether it names one of the negotiated headers itself. */
    async runHandler(ctx: Context, next: Next): Promise<void> {
      const earlier = varyOf(ctx)
      ctx.remove('Vary')
      try {
        await next()
      } finally {
        const own = varyOf(ctx)
        learn(own, [])
        ctx.set('Vary', earlier)
        if (own) ctx.vary(own)
      }
    },

    /** For a cache hit, where the handler that would set `Vary` does not run. */
    setVary(ctx: Context): void {
      for (const name of varyHeaders.values()) ctx.vary(name)
    },
  }
}
