import { isJson } from '../../core/text/json.js'

/** What is not JSON, such as a date that a fork wrote through the driver, is not copied. */
function copyOf<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(copyOf) as T
  if (!isJson(value, false)) return value
  const copy = { ...value }
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = copyOf(copy[key])
  return copy
}

/**
 * Callers who ask for the same in one event-loop turn share one query, and each gets a copy. This is no cache:
 * the query is sent after the last of them has asked, so each sees every write that it could have known of.
 */
export function sharedReads<Result>(): (key: string, read: () => Promise<Result>) => Promise<Result> {
  const unsent = new Map<string, { result: Promise<Result>; callers: number }>()

  async function send(key: string, read: () => Promise<Result>): Promise<Result> {
    await new Promise((resolve) => process.nextTick(resolve))
    unsent.delete(key)
    return read()
  }

  return (key, read) => {
    const query = unsent.get(key) ?? { result: send(key, read), callers: 0 }
    unsent.set(key, query)
    query.callers++
    return query.result.then((result) => (query.callers > 1 ? copyOf(result) : result))
  }
}
