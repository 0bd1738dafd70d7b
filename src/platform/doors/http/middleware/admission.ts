import type { Load } from '../../../services/limits/load.js'
import type { HttpMiddleware } from '../routes/context.js'

/** Turns a request away before any work is done for it: over the rate limit, or the instance overloaded. */
export function admission(load: Load): HttpMiddleware {
  return async function admission({ state }, next) {
    if (state.refusal) throw state.refusal
    if (!state.match?.route.exempt) load.admit()
    load.inFlight++
    try {
      await next()
    } finally {
      load.inFlight--
    }
  }
}
