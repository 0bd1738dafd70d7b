import { setTimeout as wait } from 'node:timers/promises'
import { MongoServerError, type Db, type MongoClient } from 'mongodb'
import { AppError } from '../../../core/errors/app-error.js'
import { withTimeoutAndAppErrors, isAuthError, isTransient, TIMEOUT_MS } from './errors.js'

const RETRY_MS = 500
const RECONNECT_MS = 1000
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
    afterEveryRecovery: (handler: () => unknown) => void handlers.push(handler),
    afterThisRecovery(task: () => Promise<unknown>): void {
      if (tasks.length < MAX_TASKS) tasks.push(task)
    },
    close(): void {
      closed = true
      reauthentication.close()
    },
  }
}

const isSignedOut = (error: unknown) =>
  error instanceof AppError &&
  error.cause instanceof MongoServerError &&
  /requires authentication/i.test(error.cause.message)

/** Dropping a MongoDB user permanently deauthenticates its connections, but the driver would keep them in its pool. */
function createReauthentication(client: MongoClient) {
  let isTrying = false
  let closed = false

  async function reconnect(): Promise<void> {
    isTrying = true
    await client.close().catch(() => undefined)
    while (!closed && !(await client.connect().catch(() => false)))
      await wait(RECONNECT_MS, undefined, { ref: false })
    if (closed) await client.close().catch(() => undefined)
    isTrying = false
  }

  return {
    /**
     * For `.catch()`: rethrows the error, and reconnects if the error shows that the connections are deauthenticated.
     */
    after(error: unknown): never {
      if (!isTrying && isSignedOut(error)) void reconnect()
      throw error
    },
    close(): void {
      closed = true
    },
  }
}
