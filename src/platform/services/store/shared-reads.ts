import { copyOf } from './documents.js'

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
