import { LRUCache } from 'lru-cache'
import type { Awaitable } from '../../core/async/control-flow.js'

/** How many clients a limit remembers in memory. Past that, the least recent one is forgotten. */
const MAX_CLIENTS = 50_000

/** With the option `max`, the cache would allocate room for every client at startup. */
export const createClientCache = <T extends object>() =>
  new LRUCache<string, T>({ maxSize: MAX_CLIENTS, sizeCalculation: () => 1 })

/** A rate limit in the form that counters need. Both numbers are whole and at least 1. */
export interface Quota {
  /** A client's key in Redis is `<keyPrefix>:<client>`. */
  keyPrefix: string
  max: number
  windowMs: number
}

export interface Count {
  /** How many more calls are allowed. Below 0, this call is over the limit. */
  left: number
  /** When the window ends, in epoch milliseconds. */
  resetAt: number
}

export type Counter = (client: string) => Awaitable<Count>
