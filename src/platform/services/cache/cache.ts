import { setTimeout as sleep } from 'node:timers/promises'
import { LRUCache } from 'lru-cache'
import { currentCall, CancelledError, type CallContext } from '../../core/async/call-context.js'
import type { EventBus } from '../events/bus.js'
import type { Store } from '../store/store.js'

/** How long a cached value stays valid, and which events invalidate it sooner. */
export interface CachePolicy {
  /** The time to live, in seconds. It may be a fraction. */
  seconds: number
  /** Publishing an event that has any of these in its own `tags` invalidates the value, on every instance. */
  tags: readonly string[]
}

interface Entry<T> {
  value: T
  tags: readonly string[]
  /** The value of the logical clock when the load started. */
  clockAtLoad: number
  expiresAt: number
}

const MAX_TAGS = 10_000
const ENTRY_OVERHEAD_BYTES = 1024

/**
 * An in-memory cache, made by `caches.create(maxBytes)`. Each instance has its own entries, and events invalidate them
 * on all instances. Call `get` first, and `load` on a miss. Values are not copied, so do not modify them.
 *
 * The cache is bypassed inside a transaction, and while `events.isConnected()` is false.
 *
 * @example
 * const cache = caches.create<Product>(8 * 1024 * 1024)
 *
 * async function getProduct(id: string) {
 *   const policy = { seconds: 60, tags: [`product:${id}`] }
 *   return cache.get(id) ?? (await cache.load(id, policy, () => products.get(id)))
 * }
 *
 * async function rename(id: string, name: string) {
 *   await products.update(id, { name })
 *   await events.publish({ name: 'product.renamed', data: { id }, tags: [`product:${id}`] })
 * }
 */
export interface Cache<T> {
  /** Returns the cached value, or `undefined` if it is missing, expired or invalidated. */
  get(key: string): T | undefined
  /**
   * Calls `load`, caches its result and resolves to it. It does not look for a cached value, so call `get` first.
   * Concurrent calls with the same key share one load. Errors and `undefined` are not cached.
   */
  load<Loaded extends T | undefined>(
    key: string,
    policy: CachePolicy,
    load: () => Promise<Loaded>,
  ): Promise<Loaded>
}

/**
 * Invalidation uses a logical clock: invalidating a tag only records the clock's value for that tag. A cached value is
 * fresh if its load started after the last invalidation of each of its tags. So a load that raced with a write is never
 * cached, and never shared with later callers.
 */
export function createCaches(events: EventBus, { inTransaction }: Pick<Store, 'inTransaction'>) {
  const invalidatedAt = new Map<string, number>()
  let clock = 0
  let clearedAt = 0

  function clear(): void {
    invalidatedAt.clear()
    clearedAt = ++clock
  }

  events.onGap(clear)
  events.onAny(({ tags = [] }) => {
    if (invalidatedAt.size > MAX_TAGS) clear()
    for (const tag of tags) invalidatedAt.set(tag, ++clock)
  })

  const isFresh = ({ tags, clockAtLoad, expiresAt }: Entry<unknown>) =>
    clockAtLoad >= clearedAt &&
    expiresAt > Date.now() &&
    tags.every((tag) => clockAtLoad >= (invalidatedAt.get(tag) ?? 0))

  // A transaction sees its own uncommitted writes. They must not reach other callers, and may still be rolled back.
  // While events from other instances cannot arrive, a cached value could become stale unnoticed.
  const isBypassed = () => inTransaction() || !events.isConnected()

  function create<T>(maxBytes: number, sizeOf: (value: T) => number = () => 0): Cache<T> {
    const loading = new Map<string, Entry<Promise<T | undefined>> & { call?: CallContext }>()
    const entries = new LRUCache<string, Entry<T>>({
      maxSize: maxBytes,
      sizeCalculation: ({ value }, key) => ENTRY_OVERHEAD_BYTES + key.length + sizeOf(value),
    })

    return {
      get(key) {
        const entry = entries.get(key)
        return entry && isFresh(entry) && !isBypassed() ? entry.value : undefined
      },

      async load<Loaded extends T | undefined>(
        key: string,
        { seconds, tags }: CachePolicy,
        load: () => Promise<Loaded>,
      ): Promise<Loaded> {
        if (isBypassed()) return load()
        const running = loading.get(key)
        if (running && isFresh(running)) {
          const joined = await joinLoad(running.value as Promise<Loaded>, running.call)
          if (joined) return joined.value
        }

        const call = currentCall.getStore()
        const entry = { tags, clockAtLoad: clock, expiresAt: Date.now() + seconds * 1000, value: load() }
        const pending = { ...entry, call }
        loading.set(key, pending)
        try {
          const value = await entry.value
          if (value !== undefined && isFresh(entry)) entries.set(key, { ...entry, value })
          return value
        } finally {
          if (loading.get(key) === pending) loading.delete(key)
        }
      },
    }
  }

  return {
    /**
     * Creates an in-memory cache. Call it once, in `setup`. When the cache grows past `maxBytes`, the least recently used
     * entries are evicted. Each entry counts as 1 KiB, plus the length of its key, plus `sizeOf(value)`. `sizeOf` defaults
     * to 0, so pass it if values can be large. See `Cache` for an example.
     */
    create,
  }
}

const CHECK_EVERY_MS = 25

/**
 * Request coalescing: waits for a load that another request has started. Resolves to `undefined` if this request should
 * load the value itself. That happens in two cases: the other request was cancelled, or the load is waiting in another
 * caller's queue of slow reads.
 */
async function joinLoad<T>(load: Promise<T>, startedBy?: CallContext): Promise<{ value: T } | undefined> {
  const result = load.then(
    (value) => ({ value }),
    (error: unknown) => {
      if (!(error instanceof CancelledError)) throw error
      return undefined
    },
  )
  if (!startedBy || startedBy.caller === currentCall.getStore()?.caller) return result

  for (;;) {
    const outcome = await Promise.race([result, sleep(CHECK_EVERY_MS, 'pending' as const)])
    if (outcome !== 'pending') return outcome
    if (startedBy.queuedReads > 0) return undefined
  }
}
