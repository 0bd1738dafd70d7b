import { AsyncContext } from '../../core/async/async-context.js'
import type { Awaitable } from '../../core/async/control-flow.js'

/** The second argument of a background job's `run` function, and of a subscriber. */
export interface JobContext {
  /**
   * Aborts when the job should stop: it has timed out, the service is shutting down, or the instance could not renew
   * its lease on the job. Pass it to `fetch` and to other slow calls.
   */
  signal: AbortSignal
  /** The number of this attempt. The first is 1. */
  attempt: number
  /**
   * Call it when this attempt has saved work that the next need not repeat. If it then times out, the job goes on at
   * once, and uses up no attempt.
   */
  noteProgress: () => void
}

/**
 * The options of `jobs.define(name, options)`.
 *
 * @example
 * jobs.define('delete-old-drafts', {
 *   cron: '0 3 * * *',
 *   timeZone: 'Europe/London',
 *   run: () => drafts.deleteMany({ updatedAt: range({ lt: thirtyDaysAgo() }) }),
 * })
 */
export interface JobOptions<Data> {
  /**
   * Does the work. If it throws, the job is retried. A job runs at least once, and may run again after a crash, so this
   * function must be safe to repeat.
   */
  run: (data: Data, context: JobContext) => Awaitable<unknown>
  /**
   * How many times the job is tried before it is marked as failed. Defaults to 10, which spans about seven minutes. The
   * first retry comes after about 0.8 seconds, and the delay doubles each time, up to an hour.
   */
  attempts?: number
  /**
   * The time limit of one attempt, in seconds. When it passes, `signal` aborts and the attempt fails. Defaults to 900,
   * and can be at most a week.
   */
  timeoutSeconds?: number
  /** How many jobs with this name one instance runs at once. Defaults to 5. */
  concurrency?: number
  /** After how many days a failed job is deleted. By default, it is kept until it is retried or discarded. */
  keepFailedDays?: number
  /**
   * A cron expression that runs the job on a schedule. It has five fields, or six with seconds first. Each run happens
   * on one instance only, and runs never overlap. An invalid expression fails at startup.
   */
  cron?: string
  /** The IANA time zone of `cron`, such as `Europe/London`. Defaults to UTC. */
  timeZone?: string
}

/**
 * A background job that `jobs.define` has defined.
 *
 * @example
 * const receipt = jobs.define<{ to: string }>('send-receipt', {
 *   run: ({ to }) => mail.deliver({ to, subject: 'Your receipt', text: 'Thank you.' }),
 * })
 *
 * await receipt.enqueue({ to: 'ann@example.com' }, { delaySeconds: 60 })
 */
export interface Job<Data> {
  /**
   * Saves a job in the database, to run after `delaySeconds`, which defaults to 0. Inside a transaction, the job is
   * saved only if the transaction commits. It fails unless `data` is plain JSON of at most 1 MiB. For a cron job,
   * `data` is ignored, and the next run is brought forward instead.
   */
  enqueue(data: Data, options?: { delaySeconds?: number }): Promise<void>
}

/**
 * The state of a background job: `waiting` (due, delayed or awaiting a retry), `running`, or `failed` (no attempts are
 * left). A job that succeeds is deleted.
 */
export type JobState = 'waiting' | 'running' | 'failed'

export const jobSignal = new AsyncContext<AbortSignal>()
