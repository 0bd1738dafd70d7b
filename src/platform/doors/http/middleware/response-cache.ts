import type { Next } from '../../../core/kit/layers.js'
import type { Services } from '../../../services/services.js'
import type { Renderer } from '../representation/renderer.js'
import { send, toKeep } from '../representation/representation.js'
import type { Context, HttpMiddleware, Kept } from '../routes/context.js'
import type { Route } from '../routes/route.js'

const MAX_BYTES = 32 * 1024 * 1024

/** One cache of rendered bodies for all routes. Only anonymous callers read it or fill it. */
export function createResponseCache(
  { caches, metrics }: Pick<Services, 'caches' | 'metrics'>,
  renderer: Renderer,
) {
  const cache = caches.create<Kept>(MAX_BYTES, ({ bytes }) => bytes * 2)

  function mark({ res }: Context, result: 'hit' | 'miss'): void {
    res.setHeader('X-Cache', result === 'hit' ? 'HIT' : 'MISS')
    metrics.cache(result)
  }

  return ({ seconds, tags }: NonNullable<Route['cache']>): HttpMiddleware => {
    async function fill(ctx: Context, key: string, next: Next) {
      const policy = { seconds, tags: Array.isArray(tags) ? tags : tags(ctx.state.match?.params ?? {}) }
      let loadedHere = false
      mark(ctx, 'miss')
      const shared = await cache.load(key, policy, async () => {
        loadedHere = true
        await next()
        const { state } = ctx
        if (!state.representation || isPrivate(ctx)) return undefined
        return (state.representation = toKeep(state.representation))
      })
      if (!loadedHere) return shared ? send(ctx, shared) : next()
    }

    return function responseCache(ctx, next) {
      if (ctx.state.actor || renderer.isPersonal(ctx) || ctx.req.headers['if-match']) return next()
      const key = `${ctx.state.format?.name} ${ctx.req.url}`
      const cached = cache.get(key)
      if (!cached) return fill(ctx, key, next)
      mark(ctx, 'hit')
      send(ctx, cached)
    }
  }
}

const isPrivate = ({ res }: Context) =>
  res.hasHeader('Set-Cookie') || /no-store|private/.test(String(res.getHeader('Cache-Control')))
