import DataLoader from 'dataloader'
import type { Redis } from '../redis/redis.js'
import { createClientCache, type Count, type Counter, type Quota } from './counter.js'

// The global limit counts every request, so it has counters of its own, which are faster than koa-ratelimit.

const MAX_CALLS_IN_ONE_SCRIPT = 500

/** For one instance: a client's window begins with its first call. */
export function fixedWindows({ max, windowMs }: Quota): Counter {
  const windows = createClientCache<Count>()
  return (client) => {
    const now = Date.now()
    let window = windows.get(client)
    if (!window || window.resetAt <= now) {
      window = { left: max, resetAt: now + windowMs }
      windows.set(client, window)
    }
    return { left: --window.left, resetAt: window.resetAt }
  }
}

/**
 * A sliding window. Each client has a sorted set with the times of its allowed calls, in milliseconds by Redis's own
 * clock. The arguments are the limit, the window, and the number of new calls for each key. For each key, it returns
 * how many calls were still allowed, and when the oldest call leaves the window.
 */
const SLIDING_WINDOW_SCRIPT = `
  local max, window, time, results = tonumber(ARGV[1]), tonumber(ARGV[2]), redis.call('TIME'), {}
  local now = time[1] * 1000 + time[2] / 1000
  for at, key in ipairs(KEYS) do
    redis.call('ZREMRANGEBYSCORE', key, 0, now - window)
    local room = max - redis.call('ZCARD', key)
    local newest, added = tonumber(redis.call('ZRANGE', key, -1, -1)[1] or 0), {}
    for call = 1, math.min(room, tonumber(ARGV[at + 2])) do
      local unique = string.format('%.3f', math.max(now, newest) + call * 0.002)
      added[call * 2 - 1], added[call * 2] = unique, unique
    end
    if added[1] then
      redis.call('ZADD', key, unpack(added))
      redis.call('PEXPIRE', key, window)
    end
    results[at] = { room, redis.call('ZRANGE', key, 0, 0)[1] + window }
  end
  return results`

/**
 * Counts across all instances. Every request is counted, so a round trip for each would limit throughput. The calls of
 * one event-loop tick therefore share one Redis call.
 */
export function slidingWindows({ keyPrefix, max, windowMs }: Quota, redis: Redis): Counter {
  async function countAll(clients: readonly string[]): Promise<Count[]> {
    const calls = new Map<string, number>()
    for (const client of clients) calls.set(client, (calls.get(client) ?? 0) + 1)

    const keys = [...calls.keys()].map((client) => `${keyPrefix}:${client}`)
    const reply = redis.commands.eval(
      SLIDING_WINDOW_SCRIPT,
      keys.length,
      ...keys,
      max,
      windowMs,
      ...calls.values(),
    )
    const results = (await redis.withTimeout(reply)) as [allowed: number, resetAt: number][]

    const windows = new Map([...calls.keys()].map((client, index) => [client, results[index]]))
    return clients.map((client) => {
      const window = windows.get(client) ?? [0, 0]
      return { left: --window[0], resetAt: window[1] }
    })
  }

  const batcher = new DataLoader(countAll, { cache: false, maxBatchSize: MAX_CALLS_IN_ONE_SCRIPT })
  return (client) => batcher.load(client)
}
