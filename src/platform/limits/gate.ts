import { unavailable } from '../errors/app-error.js'

export interface Concurrency {
  /** How many may run at once. */
  limit: number
  /** How many more may wait their turn. */
  queue: number
}

const MAX_WAIT_MS = 10_000

/** Returns `enter`, which waits for a place and resolves to the function that gives it up. */
export function createGate({ limit, queue }: Concurrency): () => Promise<() => void> {
  const waiting = new Set<() => void>()
  const busy = () => unavailable(`Too busy: this takes ${limit} requests at once, with ${queue} waiting`)
  let running = 0

  function leave(): void {
    const [admit] = waiting
    if (admit) admit()
    else running--
  }

  return async function enter() {
    if (running < limit) return (running++, leave)
    if (waiting.size >= queue) throw busy()
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => (waiting.delete(admit), reject(busy())), MAX_WAIT_MS)
      const admit = () => (waiting.delete(admit), clearTimeout(timer), resolve(leave))
      waiting.add(admit)
    })
  }
}
