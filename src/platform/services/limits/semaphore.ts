import { busy } from '../../core/errors/app-error.js'

/**
 * A limit on how many calls run at once on one instance, for a route's `concurrency` option. Further calls wait in a
 * queue. A call fails with UNAVAILABLE (503) if the queue is full, or after waiting for 10 seconds.
 *
 * @example
 * const concurrency: Concurrency = { limit: 4, queue: 20, perCaller: 1 }
 */
export interface Concurrency {
  /** How many calls may run at once. */
  limit: number
  /** How many more calls may wait for a slot. With 0, they are rejected at once. */
  queue: number
  /**
   * How many slots one user or IP address may hold at once. Defaults to `limit`. Set it when the client controls how
   * long a call lasts, as with an upload.
   */
  perCaller?: number
}

interface SemaphoreLimits extends Concurrency {
  queuePerCaller?: number
  /** Defaults to 10 seconds. */
  maxWaitMs?: number
}

/** Waits for a slot, and resolves to the function that frees it. `getSignal` is called only if the call has to wait. */
export type Semaphore = (caller: string, getSignal?: () => AbortSignal | undefined) => Promise<() => void>

const MAX_WAIT_MS = 10_000

/**
 * Returns a function that runs async work, at most `limit` at a time on this instance. Up to `queue` more calls wait
 * for a slot. A call fails with UNAVAILABLE (503) if the queue is full, or after waiting for 10 seconds.
 *
 * @example
 * const limited = limitConcurrency({ limit: 2, queue: 50 })
 * const thumbnail = await limited(() => resize(image))
 */
export function limitConcurrency(limits: Omit<Concurrency, 'perCaller'>) {
  const semaphore = createSemaphore(limits)
  return <T>(work: () => Promise<T>): Promise<T> => withSlot(semaphore(''), work)
}

export async function withSlot<T>(slot: Promise<() => void>, work: () => Promise<T>): Promise<T> {
  const release = await slot
  try {
    return await work()
  } finally {
    release()
  }
}

/** A semaphore with a bounded queue. Waiting callers are served round robin. */
export function createSemaphore(limits: SemaphoreLimits): Semaphore {
  const { limit, queue, perCaller = limit, queuePerCaller = queue, maxWaitMs = MAX_WAIT_MS } = limits
  const runningByCaller = new Map<string, number>()
  /** The map's order is the round-robin order. */
  const waitingByCaller = new Map<string, Set<() => void>>()
  let running = 0
  let waiting = 0

  const runningOf = (caller: string) => runningByCaller.get(caller) ?? 0
  const hasRoom = (caller: string) => running < limit && runningOf(caller) < perCaller

  function tooBusy(): Error {
    if (limit === Infinity) return busy('Too busy: too many of your requests are running')
    const share = perCaller < limit ? ` and ${perCaller} from one caller` : ''
    return busy(`Too busy: this takes ${limit} requests at once${share}, with ${queue} waiting`)
  }

  function occupy(caller: string): () => void {
    running++
    runningByCaller.set(caller, runningOf(caller) + 1)
    return () => {
      running--
      if (runningOf(caller) > 1) runningByCaller.set(caller, runningOf(caller) - 1)
      else runningByCaller.delete(caller)
      admitNext()
    }
  }

  function admitNext(): void {
    for (const [caller, waiters] of waitingByCaller) {
      if (!hasRoom(caller)) continue
      waitingByCaller.delete(caller)
      waitingByCaller.set(caller, waiters)
      const [admit] = waiters
      return admit?.()
    }
  }

  function wait(caller: string, signal?: AbortSignal): Promise<() => void> {
    signal?.throwIfAborted()
    const waiters = waitingByCaller.get(caller) ?? new Set()
    if (waiting >= queue || waiters.size >= queuePerCaller) throw tooBusy()

    return new Promise((resolve, reject) => {
      function leaveQueue(): void {
        clearTimeout(timer)
        signal?.removeEventListener('abort', giveUp)
        waiting--
        waiters.delete(admit)
        if (waiters.size === 0) waitingByCaller.delete(caller)
      }
      function admit(): void {
        leaveQueue()
        resolve(occupy(caller))
      }
      function giveUp(): void {
        leaveQueue()
        reject(signal?.aborted ? (signal.reason as Error) : tooBusy())
      }

      const timer = maxWaitMs < Infinity ? setTimeout(giveUp, maxWaitMs) : undefined
      signal?.addEventListener('abort', giveUp)
      waiting++
      waitingByCaller.set(caller, waiters.add(admit))
    })
  }

  return async (caller, getSignal) => (hasRoom(caller) ? occupy(caller) : wait(caller, getSignal?.()))
}
