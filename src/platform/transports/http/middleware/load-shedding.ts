import { yieldIfBusy } from '../../../core/async/time-slices.js'
import type { ServerLoad } from '../../../services/limits/server-load.js'
import type { HttpMiddleware } from '../routes/context.js'

/**
 * Rejects a request before any work is done if it is malformed or over the rate limit, or the instance is
 * overloaded.
 */
export function loadShedding(load: ServerLoad): HttpMiddleware {
  return async function loadShedding({ state }, next) {
    if (state.refusal) throw state.refusal
    const isExempt = state.match?.route.exempt
    if (!isExempt) load.admit()
    state.isAdmitted = true
    load.inFlight++
    try {
      // Yield, so that a burst of requests from one client does not all start ahead of other clients' requests.
      const pause = !isExempt && yieldIfBusy()
      if (pause) await pause
      await next()
    } finally {
      load.inFlight--
    }
  }
}
