import { setImmediate as nextTick, setTimeout as sleep } from 'node:timers/promises'
import { currentCall } from './call-context.js'

// Shares the event loop among callers, so that one client's heavy requests do not stall everyone else's. Code that is
// about to compute awaits `yieldIfBusy()` or `waitForTimeSlice()` first. There is one event loop, so this state is
// shared by all apps in the process.

/** How long work may go on before the event loop gets to poll for I/O. */
const SLICE_MS = 15
/** A caller whose work has overrun its slice then waits for this share of the time that the work took. */
const PENALTY_SHARE = 0.5
/** How long other work is held back at most while connections are being accepted. */
const MAX_ACCEPT_MS = 50

interface Waiter {
  /** 0 for light work. For heavy work, when its call began. */
  priority: number
  queuedAt: number
  resume(): void
}

interface Queue {
  /** Lowest priority number first. */
  waiters: Waiter[]
  pausedUntil: number
}

/** By caller. The map's order is the round-robin order. */
const queues = new Map<string, Queue>()
let isDraining = false
let busySince: number | undefined
let lastConnectionAt = -Infinity

export const noteConnection = () => void (lastConnectionAt = performance.now())

/**
 * Waits for the next tick, and then for as long as each tick accepts a connection. Node accepts one per tick. If every
 * tick also did other work, a new client would wait long behind another client's burst of connections.
 */
export async function afterPendingConnections(): Promise<void> {
  const start = performance.now()
  // A moment earlier, since this very tick may have accepted one already.
  let tickStart = start - 1
  for (;;) {
    await nextTick()
    const now = performance.now()
    if (lastConnectionAt < tickStart || now - start > MAX_ACCEPT_MS) return
    tickStart = now
  }
}

/** For light work, of a few milliseconds. Returns a promise only if this tick has used up its time slice. */
export function yieldIfBusy(): Promise<void> | undefined {
  if (busySince !== undefined) return performance.now() - busySince > SLICE_MS ? enqueue(0) : undefined
  busySince = performance.now()
  setImmediate(() => (busySince = undefined))
  return undefined
}

/**
 * For heavy work, which always waits. A caller's oldest request goes first, so that its large results are finished
 * one by one and are not all in memory together.
 */
export const waitForTimeSlice = () => enqueue(currentCall.getStore()?.startedAt ?? Date.now())

/** How long this caller's light work has been waiting. */
export function backlogMs(caller: string): number {
  const oldest = queues.get(caller)?.waiters[0]
  return oldest?.priority === 0 ? performance.now() - oldest.queuedAt : 0
}

function enqueue(priority: number): Promise<void> {
  const caller = currentCall.getStore()?.caller ?? ''
  const queue = queues.get(caller) ?? { waiters: [], pausedUntil: 0 }
  queues.set(caller, queue)
  if (!isDraining) void drain()
  return new Promise((resume) => {
    const { waiters } = queue
    waiters.splice(waiters.findLastIndex((waiter) => waiter.priority <= priority) + 1, 0, {
      priority,
      queuedAt: performance.now(),
      resume,
    })
  })
}

/** Runs the next waiter of the next caller. Resolves to false if every caller is paused. */
async function runNext(): Promise<boolean> {
  const start = performance.now()
  for (const [caller, queue] of queues) {
    if (queue.pausedUntil > start) continue
    queue.waiters.shift()?.resume()
    // Node runs this callback after all pending promise jobs, so the resumed work has run by then.
    await new Promise((resolve) => process.nextTick(resolve))

    // Another client's request needs several ticks. The pause lets it finish before this caller's next long step.
    const end = performance.now()
    if (end - start > SLICE_MS) queue.pausedUntil = end + (end - start) * PENALTY_SHARE
    queues.delete(caller)
    if (queue.waiters.length > 0) queues.set(caller, queue)
    return true
  }
  return false
}

async function drain(): Promise<void> {
  isDraining = true
  while (queues.size > 0) {
    await afterPendingConnections()
    const sliceEnd = performance.now() + SLICE_MS
    let hasRun = false
    while (performance.now() < sliceEnd && (await runNext())) hasRun = true
    if (!hasRun) await sleep(1)
  }
  isDraining = false
}
