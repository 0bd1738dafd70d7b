import { currentCall, currentCancellation, type CallContext } from '../../../core/async/call-context.js'
import { waitForTimeSlice, yieldIfBusy } from '../../../core/async/time-slices.js'
import { isLarge } from '../../../core/text/size.js'
import { createSemaphore, withSlot, type Semaphore } from '../../limits/semaphore.js'
import { NEWEST_FIRST, type Spec, type Table } from '../driver.js'
import { isSlowRead } from './read-cost.js'
import type { Doc } from '../documents.js'

/** More requests than the default rate limit lets one IP address send while they wait. */
const MAX_WAITING = 2000
const MAX_WAITING_PER_CALLER = 128
const SMALL_PAGE = 25

export async function slotFor(
  call: CallContext,
  semaphore: Semaphore,
  getSignal = currentCancellation,
): Promise<() => void> {
  call.queuedReads++
  try {
    return await semaphore(call.caller, getSignal)
  } catch (error) {
    // Hundreds of requests may be refused or cancelled in one tick, and each has an error to report.
    await yieldIfBusy()
    throw error
  } finally {
    call.queuedReads--
  }
}

export type ReadQueues = ReturnType<typeof createReadQueues>

/**
 * Keeps one caller's reads from using up the database or the event loop. Reads in a job or a command skip the
 * queues, since no client controls how many there are. So do reads in a transaction, which holds locks.
 */
export function createReadQueues(slots: { limit: number; perCaller: number }, inTransaction: () => boolean) {
  const slowReads = createSemaphore({ ...slots, queue: MAX_WAITING, queuePerCaller: MAX_WAITING_PER_CALLER })
  // These three limit only each caller. `MAX_IN_FLIGHT` limits the total number of requests that wait in them.
  const indexReads = createSemaphore({ limit: Infinity, perCaller: 4, queue: Infinity })
  const smallPages = createSemaphore({ limit: Infinity, perCaller: 32, queue: Infinity })
  const largePages = createSemaphore({ limit: Infinity, perCaller: 4, queue: Infinity })
  const lastSlowRead = new WeakMap<CallContext, Promise<unknown>>()

  const queuedCall = () => (inTransaction() ? undefined : currentCall.getStore())

  return {
    /** A call's slow reads run one after another, so each call takes only one slot in the queue. */
    slowRead<T>(read: (signal?: AbortSignal) => Promise<T>): Promise<T> {
      const call = queuedCall()
      if (!call) return read()
      const result = (lastSlowRead.get(call) ?? Promise.resolve()).then(() => {
        const signal = currentCancellation()
        signal?.throwIfAborted()
        return withSlot(slotFor(call, slowReads), () => read(signal))
      })
      lastSlowRead.set(
        call,
        Promise.allSettled([result]).then(() => undefined),
      )
      return result
    },

    /** Runs a quick read of an index. A search makes several, so one caller could otherwise fill the connection pool. */
    indexRead<T>(read: () => Promise<T>): Promise<T> {
      const call = queuedCall()
      return call ? withSlot(slotFor(call, indexReads), read) : read()
    },

    /** Runs a read of up to `limit` documents. The slot is held until the event loop has time to process the result. */
    documents<T>(limit: number, read: () => Promise<T[]>): Promise<T[]> {
      const call = queuedCall()
      if (!call) return read()
      return withSlot(slotFor(call, limit > SMALL_PAGE ? largePages : smallPages), async () => {
        const docs = await read()
        await (isLarge(docs) ? waitForTimeSlice() : yieldIfBusy())
        return docs
      })
    },
  }
}

/** Wraps a table so that its slow reads and index reads wait in their queues, and can be cancelled. */
export function withSlowReads<T extends Doc>(
  spec: Spec,
  table: Table<T>,
  { slowRead, indexRead }: ReadQueues,
): Table<T> {
  return {
    ...table,

    newest: (branches, limit, options) =>
      branches.some((branch) => isSlowRead(spec, branch, limit, NEWEST_FIRST))
        ? slowRead((signal) => table.slow(signal).newest(branches, limit, options))
        : table.newest(branches, limit, options),

    keys: (branch, limit, order) =>
      isSlowRead(spec, branch, limit, order)
        ? slowRead((signal) => table.slow(signal).keys(branch, limit, order))
        : indexRead(() => table.keys(branch, limit, order)),

    count: (branch, atMost) =>
      isSlowRead(spec, branch, atMost)
        ? slowRead((signal) => table.slow(signal).count(branch, atMost))
        : indexRead(() => table.count(branch, atMost)),

    aggregate: (...args) => slowRead((signal) => table.slow(signal).aggregate(...args)),

    wordsStartingWith: (...args) => indexRead(() => table.wordsStartingWith(...args)),
  }
}
