import type { Next } from '../../../core/middleware/compose.js'
import type { Services } from '../../../services/services.js'
import { ownHeadersOf, setOwnHeaders, type OwnHeaders } from '../response/own-headers.js'
import type { Renderer } from '../response/formats.js'
import { send, toCached } from '../response/representation.js'
import type { Context, HttpMiddleware, CachedRepresentation } from '../routes/context.js'
import type { Route } from '../routes/route.js'
import { createCacheKeys } from './cache-key.js'

const MAX_BYTES = 32 * 1024 * 1024

interface Entry extends CachedRepresentation {
  headers: OwnHeaders
}

/** One cache of rendered bodies for all routes. Only anonymous callers read it or fill it. */
export function createResponseCache(
  { caches, metrics }: Pick<Services, 'caches' | 'metrics'>,
  renderer: Renderer,
) {
  const cache = caches.create<Entry>(MAX_BYTES, ({ bytes, headers }) => bytes * 2 + headers.join().length)

  function mark({ res }: Context, result: 'hit' | 'miss'): void {
    res.setHeader('X-Cache', result === 'hit' ? 'HIT' : 'MISS')
    metrics.cache(result)
  }

  return ({ seconds, tags }: NonNullable<Route['cache']>): HttpMiddleware => {
    const keys = createCacheKeys()

    function sendCached(ctx: Context, cached: Entry): void {
      setOwnHeaders(ctx, cached.headers)
      keys.setVary(ctx)
      send(ctx, cached)
    }

    async function fill(ctx: Context, key: string, next: Next) {
      const policy = { seconds, tags: Array.isArray(tags) ? tags : tags(ctx.state.match?.params ?? {}) }
      let loadedHere = false
      mark(ctx, 'miss')
      // Outer middleware may add to Vary after the handler has run.
      ctx.res.once('finish', () => keys.learnVary(ctx))
      const shared = await cache.load(key, policy, async () => {
        loadedHere = true
        const headers = await ownHeadersOf(ctx, () => keys.runHandler(ctx, next))
        const { state } = ctx
        if (!keys.learnVary(ctx) || !state.representation || isPrivate(ctx)) return undefined
        const entry = { ...toCached(state.representation), headers }
        state.representation = entry
        return entry
      })

      // The key changes when a response names a new header in Vary. Requests that were waiting for that response
      // may have other values of the header, so they cannot share it.
      const currentKey = keys.keyOf(ctx)
      if (!loadedHere) return shared && currentKey === key ? sendCached(ctx, shared) : next()
      if (shared && currentKey !== key && cache.get(key) === shared) {
        await cache.load(currentKey, policy, async () => shared)
      }
    }

    return function responseCache(ctx, next) {
      if (ctx.state.actor || renderer.isPersonal(ctx) || ctx.req.headers['if-match']) return next()
      const key = keys.keyOf(ctx)
      const cached = cache.get(key)
      if (!cached) return fill(ctx, key, next)
      mark(ctx, 'hit')
      sendCached(ctx, cached)
    }
  }
}

const isPrivate = ({ res }: Context) =>
  res.hasHeader('Set-Cookie') || /no-store|private/.test(String(res.getHeader('Cache-Control')))
