import { AppError, invalid } from '../../core/errors/app-error.js'
import type { Services } from '../../services/services.js'
import type { HttpMiddleware } from '../../transports/http/routes/context.js'
import type { RouteOptions } from '../../transports/http/routes/route.js'
import { operationOf, type BulkRequest, type Operations } from './request.js'

type Routes = Partial<Record<string, false | Partial<RouteOptions<unknown>>>>

/** A route's own middleware may refuse a request, and it can't be run for each record of another. */
export const isOpenInBulk = (route: Routes[string]) => route !== false && !route?.use?.length

/** Keeps the bulk route from being a way around the options of the single routes. */
export function singleRouteRules(
  routes: Routes,
  operations: Operations,
  limiter: Services['limiter'],
): HttpMiddleware {
  return async function singleRouteRules({ state }, next) {
    const request = state.body as BulkRequest
    const name = operationOf(request, operations)
    const route = routes[name]
    if (!isOpenInBulk(route)) {
      const field = request.action ? 'action' : name
      throw invalid({ field, message: `${request.action ?? name} is not available in bulk` })
    }

    const limit = route ? route.rateLimit : undefined
    if (!limit) return next()
    const count = request.create?.length ?? new Set(request.ids).size
    // Waiting would not help such a request, and counting it would use up the whole limit.
    if (count > limit.max)
      throw new AppError('RATE_LIMITED', `Over the limit of ${limit.max} records in ${limit.seconds} s`)
    for (let counted = 0; counted < count; counted++) {
      const { refusal } = await limiter(limit)(limit.per === 'user' ? state.caller : state.client)
      if (refusal) throw refusal
    }
    return next()
  }
}
