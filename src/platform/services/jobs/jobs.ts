import { AppError, notFound } from '../../core/errors/app-error.js'
import type { Metrics } from '../metrics/metrics.js'
import { range } from '../store/filters.js'
import type { Store } from '../store/store.js'
import type { Paging } from '../store/collection.js'
import type { JobDependencies } from './attempt.js'
import { definitionOf, type Definition } from './definition.js'
import { toJobJson, type JobRow } from './job-row.js'
import type { Job, JobOptions, JobState } from './job.js'
import { createQueue, type Queue } from './queue.js'
import { scheduleIdOf } from './schedules.js'
import { createWorker } from './worker.js'

export type Jobs = ReturnType<typeof createJobs>['jobs']

/**
 * Creates the `jobs` service and its worker. A job is a row in the store, so it can be committed together with the
 * write that caused it.
 */
export function createJobs(store: Store, dependencies: Omit<JobDependencies, 'queue'>) {
  const { log, metrics } = dependencies
  const definitions = new Map<string, Definition>()
  const queue = createQueue(store)
  const worker = createWorker(definitions, { ...dependencies, queue })
  registerJobMetrics(queue, metrics)

  function define<Data = void>(name: string, options: JobOptions<Data>): Job<Data> {
    if (definitions.has(name)) throw new Error(`the job ${name} is already defined`)
    const definition = definitionOf(name, options)
    definitions.set(name, definition)

    async function enqueue(data: Data, { delaySeconds = 0 } = {}): Promise<void> {
      if (!Number.isFinite(delaySeconds))
        throw new Error(`The delaySeconds of the job ${name} is not a number`)
      const dueAt = Date.now() + Math.round(Math.max(0, delaySeconds) * 1000)
      const { requestId = null, traceparent, tracestate } = log.scope.getStore() ?? {}
      if (definition.schedule) {
        await queue.saveSchedule(name, definition.schedule)
        await queue.bringForward(name, dueAt)
      } else {
        await queue.add({ name, dueAt, requestId, traceparent, tracestate, json: toJobJson(name, data) })
      }
      await store.afterCommit(() => worker.wakeAt(dueAt))
    }
    return { enqueue }
  }

  async function getOrFail(id: string): Promise<JobRow> {
    const job = await queue.rows.get(id)
    if (!job || job.state === 'scheduled') throw notFound('job')
    return job
  }

  const jobs = {
    /**
     * Defines a background job or a cron schedule, and returns a `Job` to enqueue it with. Call it in `setup`. The name
     * has up to 200 characters and no spaces. It throws if any module has already defined that name.
     */
    define,

    /** Lists one page of the jobs in a state, ordered by when they are due. */
    page: (state: JobState, paging: Paging) => queue.rows.page({ state }, { ...paging, sort: 'dueAt' }),

    /** Counts the jobs in a state, across all instances. */
    count: (state: JobState) => queue.rows.count({ state }),

    /**
     * Lists the cron jobs that the running code defines, as `{ name, cron, nextRunAt }`. `nextRunAt` is an ISO time, or
     * `null` while the job is running.
     */
    async schedules() {
      const all = [...definitions.values()].flatMap(({ name, schedule }) =>
        schedule ? { name, schedule } : [],
      )
      const rows = await queue.rows.getMany(all.map(({ name }) => scheduleIdOf(name)))
      return all.map(({ name, schedule }) => {
        const row = rows.find((each) => each.name === name)
        const dueAt = row?.state === 'running' ? null : (row?.dueAt ?? schedule.nextAfter(Date.now()))
        return { name, cron: schedule.text, nextRunAt: dueAt === null ? null : new Date(dueAt).toISOString() }
      })
    },

    /**
     * Runs a failed or waiting job now, and resets its count of attempts. It fails with NOT_FOUND for an unknown id,
     * and with CONFLICT if the job is running.
     */
    async retry(id: string): Promise<void> {
      const job = await getOrFail(id)
      const { state, name, schedule } = job
      if (state === 'running') throw jobIsRunningError()
      const dueAt = Date.now()
      if (schedule && state === 'failed') {
        // Retry through the cron job's own row, so that two runs cannot overlap.
        await queue.bringForward(name, dueAt)
        await queue.rows.delete(id)
      } else {
        const reset = () =>
          queue.rows.update(
            id,
            { state: 'waiting', dueAt, attempt: 0, expiresAt: null },
            { where: { state } },
          )
        if (!(await queue.largeData.follow(job, reset))) throw jobIsRunningError()
      }
      worker.wakeAt(dueAt)
    },

    /**
     * Deletes a failed or waiting job. It fails with NOT_FOUND for an unknown id. It fails with CONFLICT if the job is
     * running, or is a run of a cron job that has not failed.
     */
    async discard(id: string): Promise<void> {
      const job = await getOrFail(id)
      const { state, schedule } = job
      if (schedule && state !== 'failed')
        throw new AppError('CONFLICT', "A schedule's run can't be discarded")
      const remove = () => queue.rows.delete(id, { state })
      if (state === 'running' || !(await queue.largeData.follow(job, remove))) throw jobIsRunningError()
    },
  }
  return { jobs, worker }
}

const jobIsRunningError = () => new AppError('CONFLICT', 'The job is running')

/** These metrics are read from the shared database, so every instance reports the same values. */
function registerJobMetrics({ rows }: Queue, metrics: Metrics): void {
  metrics.watch({
    name: 'jobs_waiting',
    help: 'Jobs that are due or delayed',
    read: () => rows.count({ state: 'waiting' }),
  })
  metrics.watch({
    name: 'jobs_failed',
    help: 'Jobs that have used up their attempts',
    read: () => rows.count({ state: 'failed' }),
  })
  metrics.watch({
    name: 'jobs_oldest_age_seconds',
    help: 'How long the oldest waiting job has been due',
    async read() {
      const now = Date.now()
      const { items } = await rows.page(
        { state: 'waiting', dueAt: range({ lte: now }) },
        { sort: 'dueAt', limit: 1 },
      )
      return (now - (items[0]?.dueAt ?? now)) / 1000
    },
  })
}
