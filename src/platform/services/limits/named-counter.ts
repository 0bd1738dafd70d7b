import type { Context } from 'koa'
import ratelimit from 'koa-ratelimit'
import type { Redis } from '../redis/redis.js'
import { createClientCache, type Counter, type Quota } from './counter.js'

// koa-ratelimit counts the named limits: those of routes, and those that modules make with `limiter()`.

type Options = NonNullable<Parameters<typeof ratelimit>[0]>

/** koa-ratelimit insists on a Map, and a plain Map would grow with every new client. */
class BoundedMap extends Map<string, object> {
  readonly #entries = createClientCache<object>()

  override has = (key: string) => this.#entries.has(key)

  /** Returns a copy. The library changes an entry and reads it later, so concurrent calls must not share one. */
  override get = (key: string) => {
    const entry = this.#entries.get(key)
    const copy = entry && { ...entry }
    if (copy) this.#entries.set(key, copy)
    return copy
  }

  override set = (key: string, entry: object) => {
    this.#entries.set(key, entry)
    return this
  }
}

/** The parts of a Koa context that koa-ratelimit uses, so that calls outside HTTP can be counted too. */
class MinimalContext {
  /** The library sets `rateLimit` when the call is over the limit. */
  state: { rateLimit?: unknown } = {}
  headers = { remaining: 0, reset: 0 }

  constructor(readonly ip: string) {}

  set(headers: string | MinimalContext['headers']): void {
    if (typeof headers === 'object') this.headers = headers
  }
}

function createCounter(quota: Quota, storage: Pick<Options, 'driver' | 'db'>): Counter {
  const options = {
    ...storage,
    max: quota.max,
    duration: quota.windowMs,
    namespace: quota.keyPrefix,
    headers: { total: 'total', remaining: 'remaining', reset: 'reset' },
  }
  const middleware = ratelimit(options)

  return async (client) => {
    // The library refuses an empty id.
    const context = new MinimalContext(client || 'unknown')
    await middleware(context as unknown as Context, () => Promise.resolve())
    const { remaining, reset } = context.headers
    return { left: context.state.rateLimit ? -1 : remaining, resetAt: reset * 1000 }
  }
}

export const namedCounterInMemory = (quota: Quota) =>
  createCounter(quota, { driver: 'memory', db: new BoundedMap() })

export function namedCounterInRedis(quota: Quota, redis: Redis): Counter {
  let lastTime = 0

  /**
   * The library stores each call under its time in whole milliseconds, so two instances that count in the same
   * millisecond would count one call. A random fraction keeps the calls apart.
   */
  function uniqueTime(): number {
    lastTime = Math.max(Date.now() + Math.random(), lastTime + 0.001)
    return lastTime
  }

  // The library defines its Lua script as a command of the client that it is given, and then calls that command.
  const client = {
    defineCommand(name: string, { lua }: { lua: string }): void {
      const command = (key: string, _time: number, ...args: (string | number)[]) =>
        redis.withTimeout(redis.commands.eval(lua, 1, key, uniqueTime(), ...args))
      Object.assign(client, { [name]: command })
    },
  }
  return createCounter(quota, { driver: 'redis', db: client as unknown as Options['db'] })
}
