import { setTimeout as wait } from 'node:timers/promises'
import { AsyncContext } from '../../core/async/async-context.js'
import { currentActorId, currentCall, runAsActor } from '../../core/async/call-context.js'
import { jobSignal, type Job } from '../jobs/job.js'
import type { Jobs } from '../jobs/jobs.js'
import { createSemaphore, withSlot } from '../limits/semaphore.js'
import type { Batch } from '../store/documents.js'
import type { Store } from '../store/store.js'

/** How long a request waits for its cascade, and how long a job works before it lets other cascades have a turn. */
const WORK_MS = 2000

/**
 * Finishes the cascades that are too large for the transaction that began them. The caller goes on with one after its
 * commit, so that most are complete when it returns. A job, which is saved with the deletion, does whatever is left.
 */
export function finishCascades(store: Store, jobs: Jobs): void {
  // One transaction at a time for each actor, so that a job and its caller don't conflict, and nobody waits for another.
  const turns = createSemaphore({ limit: Infinity, perCaller: 1, queue: Infinity, maxWaitMs: Infinity })
  /** The batches that the running code has yet to finish. */
  const backlog = new AsyncContext<Batch[]>()

  /** Resolves to whether it has finished the batch. */
  async function advanceUntil(endsAt: number, batch: Batch): Promise<boolean> {
    const mayGoOn = () => performance.now() < endsAt && !jobSignal.getStore()?.aborted
    const advance = async () => mayGoOn() && store.cascades.advance(batch)
    while (mayGoOn()) if (await withSlot(turns(currentActorId() ?? ''), advance)) return true
    return false
  }

  async function finishAfterCommit(batch: Batch): Promise<void> {
    // A deletion within a cascade can't wait for a turn, since that cascade has it.
    if (backlog.getStore()?.push(batch)) return
    const endsAt = currentCall.getStore() ? performance.now() + WORK_MS : Infinity
    const batches = [batch]
    async function finish(): Promise<void> {
      for (let next; (next = batches.pop());) await backlog.run(batches, advanceUntil, endsAt, next)
    }
    // A transaction that is under way at that time may be waiting for a lock.
    await (endsAt === Infinity
      ? finish()
      : Promise.race([finish(), wait(WORK_MS, undefined, { ref: false })]))
  }

  const job: Job<Batch & { actorId: string | null }> = jobs.define('platform.cascade', {
    // Giving up would leave the records for good, so it keeps trying for about a day.
    attempts: 30,
    async run(data, { signal }) {
      const advance = () => backlog.run([], advanceUntil, performance.now() + WORK_MS, data)
      if (await runAsActor(data.actorId, advance)) return
      signal.throwIfAborted()
      await job.enqueue(data)
    },
  })

  store.cascades.onUnfinished(async (batch) => {
    await job.enqueue({ ...batch, actorId: currentActorId() })
    await store.afterCommit(() => finishAfterCommit(batch))
  })
}
