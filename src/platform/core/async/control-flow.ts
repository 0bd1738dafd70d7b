import pMap from 'p-map'
import { tooSlow } from '../errors/app-error.js'
import { currentCall } from './call-context.js'

export type Awaitable<T> = T | Promise<T>

/**
 * Returns a function that calls `make` the first time, and returns the same result from then on. Use it to keep a
 * large package out of the startup.
 *
 * @example
 * const loadPdf = lazy(() => import('pdfkit'))
 */
export function lazy<T>(make: () => T): () => T {
  let made: { value: T } | undefined
  // The result outlives the request that asked first, so it must not be cancelled with that request.
  return () => (made ??= { value: currentCall.exit(make) }).value
}

export interface Pipe<In, Out> {
  (input: In, signal?: AbortSignal): Promise<Out>
  /** Returns a new pipe with one more step. This pipe does not change. */
  pipe<Next>(step: (value: Out, signal?: AbortSignal) => Awaitable<Next>): Pipe<In, Next>
}

/**
 * Chains asynchronous steps into one function. Each step gets the result of the one before. An aborted signal
 * stops it between steps.
 *
 * @example
 * const importFile = pipe(readFile).pipe(parseRows).pipe(saveRows)
 * await importFile(path, signal)
 */
export function pipe<In, Out>(first: (input: In, signal?: AbortSignal) => Awaitable<Out>): Pipe<In, Out> {
  async function run(input: In, signal?: AbortSignal): Promise<Out> {
    signal?.throwIfAborted()
    return first(input, signal)
  }
  const extend: Pipe<In, Out>['pipe'] = (step) =>
    pipe(async (input: In, signal) => {
      const value = await run(input, signal)
      signal?.throwIfAborted()
      return step(value, signal)
    })
  return Object.assign(run, { pipe: extend })
}

/**
 * Like `Promise.allSettled`, with a limit on concurrency. It runs `step` for each item, and resolves to every
 * outcome, in order.
 *
 * @example
 * const outcomes = await settle(users, sendReminder, { concurrency: 5 })
 */
export function settle<T, R>(
  items: Iterable<T>,
  step: (item: T) => Awaitable<R>,
  options?: { concurrency?: number; signal?: AbortSignal },
): Promise<PromiseSettledResult<R>[]> {
  const attempt = async (item: T) => step(item)
  return pMap(items, async (item) => (await Promise.allSettled([attempt(item)]))[0], options)
}

/**
 * Like `Promise.all`, for the values of an object.
 *
 * @example
 * const { user, orders } = await props({ user: users.get(id), orders: findOrders(id) })
 */
export async function props<T extends object>(promises: T): Promise<{ [K in keyof T]: Awaited<T[K]> }> {
  const values: unknown[] = await Promise.all(Object.values(promises))
  return Object.fromEntries(Object.keys(promises).map((key, at) => [key, values[at]])) as {
    [K in keyof T]: Awaited<T[K]>
  }
}

export const timeoutError = (ms: number) => tooSlow(`The work took longer than the limit of ${ms / 1000} s`)

/** Waits for a promise. After `ms` it rejects with the error that `late` returns, but the work itself goes on. */
export function rejectAfter<T>(
  work: Promise<T>,
  ms: number,
  late: (ms: number) => Error = timeoutError,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(late(ms)), ms)
    work.then(
      (result) => {
        clearTimeout(timer)
        resolve(result)
      },
      (error: Error) => {
        clearTimeout(timer)
        reject(error)
      },
    )
  })
}

/**
 * Runs `work` with a time limit in milliseconds. At the limit it aborts the signal and rejects with `UNAVAILABLE`,
 * even if the work ignores the signal.
 *
 * @example
 * const response = await timeout(2000, (signal) => fetch(url, { signal }))
 */
export async function timeout<T>(ms: number, work: (signal: AbortSignal) => Awaitable<T>): Promise<T> {
  const controller = new AbortController()
  return rejectAfter(Promise.resolve(work(controller.signal)), ms, () => {
    const error = timeoutError(ms)
    controller.abort(error)
    return error
  })
}

export type Cleanup = () => unknown

/**
 * Runs cleanups in reverse order. A failure does not stop the others: all failures are thrown together at the end.
 */
export async function runCleanups(cleanups: Cleanup[]): Promise<void> {
  const outcomes = await settle(cleanups.splice(0).reverse(), (cleanup) => cleanup(), { concurrency: 1 })
  const failures = outcomes.flatMap((outcome): unknown[] =>
    outcome.status === 'rejected' ? [outcome.reason] : [],
  )
  if (failures.length > 0) throw new AggregateError(failures, 'Cleaning up failed')
}

/**
 * Runs `work`, and then the cleanups that it registered, in reverse order, whether it succeeded or not. If both
 * fail, the work's error is thrown.
 *
 * @example
 * await withCleanup(async (defer) => {
 *   const file = await open(path)
 *   defer(() => file.close())
 *   await file.writeFile(text)
 * })
 */
export async function withCleanup<T>(work: (defer: (cleanup: Cleanup) => void) => Promise<T>): Promise<T> {
  const cleanups: Cleanup[] = []
  let result: T
  try {
    result = await work((cleanup) => cleanups.push(cleanup))
  } catch (error) {
    await Promise.allSettled([runCleanups(cleanups)])
    throw error
  }
  await runCleanups(cleanups)
  return result
}
