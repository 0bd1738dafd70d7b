import type { HttpMiddleware } from '../routes/context.js'
import type { HttpRegistration } from '../routes/registration.js'

/** Asks the modules for a page's time zone, if neither the user nor their browser has given one. */
export function defaultTimeZone(modules: HttpRegistration[]): HttpMiddleware {
  const sources = modules.flatMap((module) => module.defaultTimeZone ?? [])
  return async function defaultTimeZone({ state }, next) {
    const { actor, match, browser } = state
    if (actor && !actor.timeZone && !browser.timeZone)
      for (const timeZoneOf of sources) state.defaultTimeZone ??= await timeZoneOf(actor, match?.params ?? {})
    return next()
  }
}
