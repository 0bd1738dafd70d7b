import { setTimeout as wait } from 'node:timers/promises'
import type { Db } from 'mongodb'
import { AppError } from '../../../core/errors/app-error.js'
import { withTimeoutAndAppErrors, isAuthError, isTransient, TIMEOUT_MS } from './errors.js'
import { createReauthentication } from './reauthenticate.js'

const RETRY_MS = 500
const MAX_TASKS = 1000

/** The collection of the driver's own health records, which is not backed up. */
export const PROBES = '_probes'

export type Recovery = ReturnType<typeof createRecovery>

/**
 * A write that timed out may still be applied later. After such a write, this keeps trying a test write. Once one
 * succeeds, the earlier writes are settled, and the recovery handlers run.
 */
export function createRecovery(db: Db) {
  const reauthentication = createReauthentication(db.client)
  const read = <T>(operation: Promise<T>) => withTimeoutAndAppErrors(operation).catch(reauthentication.after)
  const probes = db.collection<{ _id: string }>(PROBES)
  const testWrite = () =>
    read(
      probes.updateOne(
        { _id: 'write' },
        { $currentDate: { at: true } },
        { upsert: true, maxTimeMS: TIMEOUT_MS },
      ),
    )
  const pause = () => wait(RETRY_MS, undefined, { ref: false })
  const handlers: (() => unknown)[] = []
  const tasks: (() => Promise<unknown>)[] = []
  let unsettledWrites = 0
  let closed = false

  async function recover(): Promise<void> {
    let settled = 0
    while (settled < unsettledWrites && !closed) {
      const seen = unsettledWrites
      if (await testWrite().catch(() => false)) settled = seen
      await pause()
    }
    unsettledWrites = 0
    if (closed) return
    for (const handler of handlers) handler()
    await Promise.allSettled(tasks.splice(0).map((task) => task()))
  }

  return {
    read,
    write: <T>(operation: Promise<T>) =>
      read(operation).catch((error: unknown) => {
        const mayBeApplied =
          error instanceof AppError && error.code === 'UNAVAILABLE' && !isTransient(error.cause)
        if (mayBeApplied && ++unsettledWrites === 1) void recover()
        throw error
      }),
    /** Rejects if the database user was deleted or may not write. MongoDB's own `ping` command succeeds even then. */
    async ping(): Promise<void> {
      await read(probes.findOne({}, { maxTimeMS: TIMEOUT_MS }))
      if (unsettledWrites === 0) return
      // After any other failure, such as a full disk, the instance can still serve reads.
      await testWrite().catch((error: Error) => {
        if (isAuthError(error.cause)) throw error
      })
    },
    hasUnsettledWrites: () => unsettledWrites > 0,
    /** Registers a handler that runs after every recovery. */
    afterEveryRecovery: (handler: () => unknown) => void handlers.push(handler),
    /** Registers a task that runs once, after the current recovery. */
    afterThisRecovery(task: () => Promise<unknown>): void {
      if (tasks.length < MAX_TASKS) tasks.push(task)
    },
    close(): void {
      closed = true
      reauthentication.close()
    },
  }
}
