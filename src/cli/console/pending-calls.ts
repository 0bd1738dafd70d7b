import { setImmediate as nextTick } from 'node:timers/promises'

const isPlainObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype

/**
 * Keeps track of calls that nobody awaits, as in `users.forEach(async …)`, so that the database stays open until
 * they end. Waiting for an empty event loop would not work, because the database's connections keep it busy.
 */
export function createPendingCalls() {
  const pending = new Set<Promise<unknown>>()

  function add(result: unknown): unknown {
    if (!(result instanceof Promise)) return result
    pending.add(result)
    // The caller gets a new promise, so that a rejection that it ignores is still reported as unhandled.
    return result.finally(() => pending.delete(result))
  }

  /** Wraps a function, or the functions of a plain object at any depth. */
  function track<T>(value: T): T {
    if (typeof value === 'function')
      return new Proxy(value, { apply: (target, self, args) => add(Reflect.apply(target, self, args)) })
    // A proxy must return a frozen object's own values.
    if (!isPlainObject(value) || Object.isFrozen(value)) return value
    return new Proxy(value, { get: (target, key) => track<unknown>(Reflect.get(target, key)) })
  }

  /** Resolves when every call has ended, including the calls that their results led to. */
  async function settled(): Promise<void> {
    do {
      await Promise.allSettled(pending)
      await nextTick()
    } while (pending.size > 0)
  }

  return { track, settled }
}
