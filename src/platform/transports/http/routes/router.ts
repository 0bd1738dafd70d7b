import type { IncomingMessage } from 'node:http'
import Router from 'koa-router'
import { AppError } from '../../../core/errors/app-error.js'
import type { HttpMiddleware, Match } from './context.js'
import type { Route } from './route.js'

export interface Endpoint extends Omit<Match, 'params'> {
  route: Route
}

const segmentsOf = (path: string) => path.split('/').slice(1)
const rank = (segment: string) => (segment.includes('*') ? 2 : /[:{]/.test(segment) ? 1 : 0)
const specificityOf = ({ route }: Endpoint) => segmentsOf(route.path).map(rank).join('')
const patternOf = ({ path }: Router.Layer) => path.replace(/([:*])\w+/g, '$1').replace(/\/$/, '')

/** The part of a path before its first parameter. */
export const fixedPartOf = (path: string) => path.replace(/(\/[^/]*[:*]|\/[^/{]*\{).*$|\/$/, '')

/** The fixed segment after a path's first parameter, if it has one: `invoices` in `/orgs/:orgId/invoices`. */
const segmentAfterParameter = (path: string) =>
  /^\/:\w+\/([\w.-]+)(\/|$)/.exec(path.slice(fixedPartOf(path).length))?.[1]

/** For `/a/b`, returns `/a/b`, `/a` and the empty prefix. Prefixes longer than `maxLength` are skipped. */
function prefixesOf(path: string, maxLength: number): string[] {
  const prefixes = path.length <= maxLength ? [path] : []
  let end = path.lastIndexOf('/', maxLength)
  while (end > 0) {
    prefixes.push(path.slice(0, end))
    end = path.lastIndexOf('/', end - 1)
  }
  if (end === 0) prefixes.push('')
  return prefixes
}

/** Throws if the pattern is malformed. */
export const checkPattern = (path: string) => void new Router().register(path, [], () => undefined)

/** Matches any path that starts like this pattern. The match has the positions of the parameters in `names`. */
export function prefixPatternOf(path: string) {
  const { regexp, paramNames } = new Router().register(path, [], () => undefined, { name: path, end: false })
  return { regexp: new RegExp(regexp, 'di'), names: paramNames.map(({ name }) => String(name)) }
}

/**
 * koa-router tries its routes one by one, so each fixed path prefix gets a router of its own. Trying the prefixes
 * from longest to shortest keeps matching fast, and matches `/users/me` before `/users/:id`.
 */
export function createRouter(endpoints: Endpoint[]) {
  // All of a tenant's routes have the same prefix, so those are divided again, by the segment after the parameter.
  const routers = new Map<string, Map<string | undefined, Router>>()
  const endpointOf = new Map<Router.Layer, Endpoint>()
  const longestPrefix = Math.max(...endpoints.map(({ route }) => fixedPartOf(route.path).length))

  for (const endpoint of endpoints.toSorted((a, b) => specificityOf(a).localeCompare(specificityOf(b)))) {
    const { method, path } = endpoint.route
    const [prefix, segment] = [fixedPartOf(path), segmentAfterParameter(path)]
    const bySegment = routers.get(prefix) ?? new Map<string | undefined, Router>()
    const router = bySegment.get(segment) ?? new Router({ sensitive: true })
    routers.set(prefix, bySegment.set(segment, router))
    endpointOf.set(
      router.register(path, [method], () => undefined),
      endpoint,
    )
  }

  function find(method: string, path: string, pathMatches?: Router.Layer[]): Match | undefined {
    function findIn(router?: Router): Match | undefined {
      const matched = router?.match(path, method)
      const layer = matched?.pathAndMethod[0]
      const endpoint = layer && endpointOf.get(layer)
      if (!endpoint) return void pathMatches?.push(...(matched?.path ?? []))
      const params = layer.params(path, layer.captures(path)) as Record<string, string>
      return { route: endpoint.route, run: endpoint.run, params }
    }

    for (const prefix of prefixesOf(path, longestPrefix)) {
      const bySegment = routers.get(prefix)
      if (!bySegment) continue
      const segment = path.slice(prefix.length).split('/', 3)[2]
      const match = (segment && findIn(bySegment.get(segment))) || findIn(bySegment.get(undefined))
      if (match) return match
    }
  }

  /** Finds the route without running it. It runs early, so that logs, metrics and rate limits know the route. */
  const match: HttpMiddleware = (ctx, next) => {
    // `loadShedding` throws this error later, so that a malformed request still counts against the rate limit.
    ctx.state.refusal = checkTarget(ctx.req)
    if (!ctx.state.refusal) ctx.state.match = find(ctx.request.method, ctx.request.path)
    return next()
  }

  const dispatch: HttpMiddleware = (ctx, next) => {
    const {
      request: { method, path },
      state,
    } = ctx
    if (path.includes('%')) checkEscapes(path)
    state.params = state.match?.params
    if (state.match) return state.match.run(ctx, next)

    const otherMethods: Router.Layer[] = []
    find(method, path, otherMethods)
    const [closest] = otherMethods
    if (!closest) throw new AppError('NOT_FOUND', 'There is nothing at this URL')
    // `/articles/export` also matches `/articles/:id`, but `Allow` must not list the methods of that other path.
    const samePattern = otherMethods.filter((layer) => patternOf(layer) === patternOf(closest))
    const headers = {
      Allow: [...new Set(samePattern.flatMap(({ methods }) => methods)), 'OPTIONS'].sort().join(', '),
    }
    if (method !== 'OPTIONS')
      throw new AppError('METHOD_NOT_ALLOWED', `This URL accepts only ${headers.Allow}`, { headers })
    ctx.set(headers)
    ctx.status = 204
  }

  return { match, dispatch }
}

/**
 * HTTP allows an absolute URL instead of a path. It is reduced to a path here, since `ctx.path` throws on a
 * malformed URL.
 */
function checkTarget(req: IncomingMessage): AppError | undefined {
  const { url = '', headers, httpVersion } = req
  if (!url.startsWith('/') && url !== '*') {
    const { pathname = '/', search = '' } = URL.parse(url) ?? {}
    req.url = pathname + search
    if (!URL.canParse(url)) return new AppError('BAD_REQUEST', 'The request target is not a valid URL')
  }
  if (headers.host === undefined && httpVersion === '1.1')
    return new AppError('BAD_REQUEST', 'The Host header is missing')
}

/** koa-router would pass a parameter with an invalid percent-escape to the handler undecoded. */
function checkEscapes(path: string): void {
  try {
    decodeURIComponent(path)
  } catch {
    throw new AppError('BAD_REQUEST', 'The path has a percent-escape that is not valid UTF-8')
  }
}
