import { randomUUID } from 'node:crypto'
import { range } from '../store/filters.js'
import type { BatchWrites } from '../store/store-internals.js'
import type { Store } from '../store/store.js'
import { newJobRow, updateIfClaimed, type JobRow, type JobRows } from './job-row.js'
import { createLargeData } from './large-data.js'
import { createOutcomes } from './outcomes.js'
import { createSchedules } from './schedules.js'

const JOBS_COLLECTION = 'platform-jobs'

/** If a worker's process dies, its job can be claimed again after this long. */
export const LEASE_MS = 20_000

type NewJob = Pick<JobRow, 'name' | 'dueAt' | 'json' | 'requestId' | 'traceparent' | 'tracestate'>

export type Queue = ReturnType<typeof createQueue>

/** The stored jobs. Each change of state is one conditional write, so instances can share the queue without a lock. */
export function createQueue(store: Store) {
  const rows = store.collection<JobRow>({
    name: JOBS_COLLECTION,
    indexes: [
      ['name', 'dueAt'],
      ['state', 'dueAt'],
    ],
    expires: 'expiresAt',
  })
  const batch = store.batchWrites<JobRow>(JOBS_COLLECTION)
  const schedules = createSchedules(rows)
  const largeData = createLargeData(store, rows)

  return {
    rows,
    largeData,
    add: (job: NewJob) => largeData.insert(newJobRow(job)),
    ...schedules,
    ...createLeases(rows, batch),
    ...createOutcomes(rows, batch, schedules, largeData),
  }
}

/** A lease gives one worker the right to run a job. The worker renews it for as long as the job runs. */
function createLeases(rows: JobRows, batch: BatchWrites<JobRow>) {
  return {
    /**
     * Claims jobs in one write. They must have the same `attempt` and `claim`. Resolves to the claimed jobs, without
     * those that another instance claimed first.
     */
    async claim(jobs: [JobRow, ...JobRow[]]): Promise<JobRow[]> {
      const [{ attempt, claim }] = jobs
      const ids = jobs.map(({ id }) => id)
      const lease = {
        state: 'running',
        claim: randomUUID(),
        dueAt: Date.now() + LEASE_MS,
        attempt: attempt + 1,
        runsAgain: false,
      } as const
      // A job that has been renewed or rescheduled since it was read is due later.
      const dueAt = range({ lte: Math.max(...jobs.map((job) => job.dueAt ?? 0)) })
      const count = await batch
        .update(ids, lease, { attempt, claim, dueAt })
        .catch(async (error: unknown) => {
          // MongoDB does not retry a write to many documents, and one that fails in a failover may have been applied.
          // Only another write can tell: a read would also see a claim that may still be rolled back.
          const confirmed = await batch.update(ids, lease, { claim: lease.claim })
          if (confirmed === 0) throw error
          return confirmed
        })
      if (count === jobs.length) return jobs.map((job) => ({ ...job, ...lease }))
      return count === 0 ? [] : (await rows.getMany(ids)).filter((job) => job.claim === lease.claim)
    },

    /** Resolves to whether this worker still holds the lease. */
    renew: (job: JobRow) => updateIfClaimed(rows, job, { dueAt: Date.now() + LEASE_MS }),

    /** Returns a job that is not at fault to the queue, as at shutdown. It keeps its attempt and its position. */
    async handBack(job: JobRow): Promise<void> {
      await updateIfClaimed(rows, job, {
        state: 'waiting',
        dueAt: Date.parse(job.createdAt),
        attempt: job.attempt - 1,
        claim: null,
      })
    },
  }
}
