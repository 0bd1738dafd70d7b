import type { Config } from '../../../platform/index.js'

export type Counted = ReturnType<typeof countedRoutes>

/** A route option that the API and the pages share, so that neither is a way around the other. */
export function countedRoutes({ AUTH_RATE_LIMIT_MAX: max, RATE_LIMIT_WINDOW_SECONDS: seconds }: Config) {
  return { rateLimit: { name: 'auth', max, seconds } }
}
