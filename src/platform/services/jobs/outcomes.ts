import DataLoader from 'dataloader'
import type { BatchWrites } from '../store/store-internals.js'
import { groupJobs, updateIfClaimed, type JobRow, type JobRows } from './job-row.js'
import type { Definition } from './definition.js'
import type { LargeData } from './large-data.js'
import { nextRunOf, scheduleIdOf, type Schedules } from './schedules.js'

const FIRST_RETRY_MS = 800
const MAX_RETRY_MS = 3_600_000

/** Exponential backoff with 20% jitter, so that jobs which failed together are not retried together. */
const retryDelay = (attempt: number) =>
  Math.round(Math.min(FIRST_RETRY_MS * 2 ** (attempt - 1), MAX_RETRY_MS) * (0.8 + Math.random() * 0.4))

/** A job that was enqueued before its definition gained a `cron` option is still an ordinary job. */
const scheduleOf = (job: JobRow, { schedule }: Definition) =>
  job.id === scheduleIdOf(job.name) ? schedule : undefined

/** Records how an attempt ended. `now` is the worker's time, which tests can move ahead of the real clock. */
export function createOutcomes(
  rows: JobRows,
  batch: BatchWrites<JobRow>,
  { reschedule }: Schedules,
  largeData: LargeData,
) {
  /** Jobs that were claimed together, and end in the same event-loop tick, are deleted in one write. */
  async function deleteAll(jobs: readonly JobRow[]): Promise<undefined[]> {
    async function deleteGroup(group: [JobRow, ...JobRow[]]): Promise<void> {
      const remove = () =>
        batch.delete(
          group.map(({ id }) => id),
          { claim: group[0].claim },
        )
      // MongoDB does not retry a write to many documents after a failover.
      await remove().catch(remove)
    }
    await Promise.all(groupJobs(jobs, 'claim').map(deleteGroup))
    return jobs.map(() => undefined)
  }
  const deletions = new DataLoader(deleteAll, { cache: false })

  return {
    /** Records a success. Resolves to when the job is next due, which is null unless it is a cron job. */
    async finish(job: JobRow, definition: Definition, now: number): Promise<number | null> {
      const schedule = scheduleOf(job, definition)
      if (schedule) return reschedule(job, nextRunOf(schedule, now))
      if (job.json === null) await largeData.follow(job, () => rows.delete(job.id, { claim: job.claim }))
      else await deletions.load(job)
      return null
    },

    /** Records a failure. Resolves to when the job is next due, and whether that run is a retry. */
    async fail(job: JobRow, definition: Definition, error: string, now: number) {
      const { attempts, keepFailedDays } = definition
      const schedule = scheduleOf(job, definition)
      const retryAt = Date.now() + retryDelay(job.attempt)
      const next = schedule && nextRunOf(schedule, now)
      // The retries of a cron job must not delay its next scheduled run.
      if (job.attempt < attempts && retryAt < (next?.dueAt ?? Infinity)) {
        await updateIfClaimed(rows, job, { state: 'waiting', dueAt: retryAt, error, claim: null })
        return { dueAt: retryAt, willRetry: true }
      }

      const failure = {
        state: 'failed',
        dueAt: null,
        attempt: Math.min(job.attempt, attempts),
        error,
        claim: null,
        expiresAt: keepFailedDays ? new Date(Date.now() + keepFailedDays * 86_400_000).toISOString() : null,
      } as const
      if (!next) {
        await largeData.follow(job, () => updateIfClaimed(rows, job, failure))
        return { dueAt: null, willRetry: false }
      }
      // A cron job keeps running on schedule, so its latest failure is kept in a separate row.
      await rows.upsert({ ...job, ...failure, id: `failed:${job.name}`, createdAt: new Date().toISOString() })
      return { dueAt: await reschedule(job, next), willRetry: false }
    },
  }
}
