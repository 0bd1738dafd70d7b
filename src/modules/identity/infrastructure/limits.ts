import type { Config } from '../../../platform/index.js'

export type Limits = ReturnType<typeof createLimits>

/** Shared by the API and the pages, so that neither is a way around the other. */
export function createLimits({ AUTH_RATE_LIMIT_MAX: max, RATE_LIMIT_WINDOW_SECONDS: seconds }: Config) {
  const counted = { rateLimit: { name: 'auth', max, seconds } }
  // A hash holds one of Node's four pool threads, and files and compression need some too.
  return { counted, hashing: { ...counted, concurrency: { limit: 3, queue: 200 } } }
}
