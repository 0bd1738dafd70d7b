import { unavailable } from '../../core/errors/app-error.js'

export interface Concurrency {
  /** How many may run at once. */
  limit: number
  /** How many more may wait their turn. */
  queue: number
  /** For work that lasts as long as its client likes: how many of the places one caller may hold. */
  perCaller?: number
}

/** Waits for a place, and resolves to the function that gives it up. */
export type Gate = (caller: string) => Promise<() => void>

const MAX_WAIT_MS = 10_000

/** Returns a function that runs work in a place of its own, and holds the place for no longer than that. */
export function inTurns(limits: Omit<Concurrency, 'perCaller'>) {
  const enter = createGate(limits)
  return async <T>(work: () => Promise<T>): Promise<T> => {
    const leave = await enter('')
    try {
      return await work()
    } finally {
      leave()
    }
  }
}

export function createGate({ limit, queue, perCaller = limit }: Concurrency): Gate {
  const running: string[] = []
  const waiting = new Set<{ caller: string; admit: () => void }>()
  const hasRoom = (caller: string) =>
    running.length < limit && running.filter((other) => other === caller).length < perCaller
  const share = perCaller < limit ? ` and ${perCaller} from one caller` : ''
  const busy = () =>
    unavailable(`Too busy: this takes ${limit} requests at once${share}, with ${queue} waiting`)

  function enter(caller: string): () => void {
    running.push(caller)
    return () => {
      running.splice(running.indexOf(caller), 1)
      const next = [...waiting].find((waiter) => hasRoom(waiter.caller))
      next?.admit()
    }
  }

  return async (caller) => {
    if (hasRoom(caller)) return enter(caller)
    if (waiting.size >= queue) throw busy()
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        waiting.delete(waiter)
        reject(busy())
      }, MAX_WAIT_MS)
      const waiter = {
        caller,
        admit: () => {
          waiting.delete(waiter)
          clearTimeout(timer)
          resolve(enter(caller))
        },
      }
      waiting.add(waiter)
    })
  }
}
