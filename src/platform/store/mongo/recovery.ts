import { setTimeout as wait } from 'node:timers/promises'
import type { Db } from 'mongodb'
import { AppError } from '../../errors/app-error.js'
import { ask, TIMEOUT_MS } from './ask.js'

const RETRY_MS = 500
const MAX_TASKS = 1000

export type Recovery = ReturnType<typeof createRecovery>

/** A write that timed out may still land. This finds the moment from which all such writes are settled. */
export function createRecovery(db: Db) {
  const probes = db.collection<{ _id: string }>('_probes', { timeoutMS: TIMEOUT_MS })
  const probe = () =>
    ask(probes.updateOne({ _id: 'write' }, { $currentDate: { at: true } }, { upsert: true }))
  const pause = () => wait(RETRY_MS, undefined, { ref: false })
  const handlers: (() => unknown)[] = []
  const tasks: (() => Promise<unknown>)[] = []
  let [doubts, closed] = [0, false]

  async function recover(): Promise<void> {
    for (let settled = 0; settled < doubts && !closed; await pause()) {
      const seen = doubts
      if (await probe().catch(() => false)) settled = seen
    }
    doubts = 0
    if (closed) return
    for (const handler of handlers) handler()
    await Promise.allSettled(tasks.splice(0).map((task) => task()))
  }

  return {
    /** `ask` for a write. */
    write: <T>(operation: Promise<T>) =>
      ask(operation).catch((error: unknown) => {
        if (error instanceof AppError && error.code === 'UNAVAILABLE' && ++doubts === 1) void recover()
        throw error
      }),
    isInDoubt: () => doubts > 0,
    /** Runs after each recovery. */
    always: (handler: () => unknown) => void handlers.push(handler),
    /** Runs after the recovery that is under way. */
    once: (task: () => Promise<unknown>) => void (tasks.length < MAX_TASKS && tasks.push(task)),
    close: () => void (closed = true),
  }
}
