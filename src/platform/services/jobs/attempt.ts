import { setTimeout as wait } from 'node:timers/promises'
import { messageOf } from '../../core/errors/startup-error.js'
import type { Instrumentation } from '../../core/instrumentation/activity.js'
import { runAsActor } from '../../core/async/call-context.js'
import { timeoutError } from '../../core/async/control-flow.js'
import type { Logger, LogScope } from '../../core/log/logger.js'
import { redactText } from '../../core/log/redact.js'
import { truncate } from '../../core/text/truncate.js'
import type { Metrics } from '../metrics/metrics.js'
import type { Definition } from './definition.js'
import { fromJobJson, type JobRow } from './job-row.js'
import { jobSignal } from './job.js'
import { LEASE_MS, type Queue } from './queue.js'
import { retryWrite } from './retry-write.js'

const RENEW_MS = LEASE_MS / 4
/** How long to wait for a handler after aborting its signal, so that the retry does not overlap it. */
const ABORT_GRACE_MS = 5000
const SHUTDOWN_ABORT_GRACE_MS = 250
const MAX_ERROR_LENGTH = 2000

export interface JobDependencies {
  queue: Queue
  log: Logger
  metrics: Metrics
  observation: Instrumentation
}

export interface Attempt {
  /** Resolves when the handler has ended, before its outcome is saved. It never rejects. */
  handled: Promise<unknown>
  /** Resolves to when the job is next due, or to null. It never rejects. */
  ended: Promise<number | null>
  handBack(): void
}

/** Runs one claimed job, and records the outcome. `now` returns the worker's time, which tests can move ahead. */
export function startAttempt(
  job: JobRow,
  definition: Definition,
  now: () => number,
  dependencies: JobDependencies,
): Attempt {
  const { queue, log, metrics, observation } = dependencies
  const { name, attempts, timeoutSeconds } = definition
  const controller = new AbortController()
  const { signal } = controller
  const shutdownError = new Error('The service is stopping')
  let isStopping = false
  let hasTimedOut = false
  let hasProgressed = false
  const noteProgress = () => void (hasProgressed = true)
  /** An outcome that is not saved makes the job run again, although its work may be done. */
  const save = <T>(write: () => Promise<T>) => retryWrite(write, () => isStopping)

  /** Keeps renewing the lease. If that fails, it aborts the job shortly before another instance could claim it. */
  function keepLease(): () => void {
    const abortForLostLease = () => controller.abort(new Error('The job has lost its lease'))
    const leaseLeftMs = Math.min(LEASE_MS, (job.dueAt ?? Infinity) - Date.now())
    const expiryTimer = setTimeout(abortForLostLease, Math.max(0, leaseLeftMs - RENEW_MS / 2))
    const renewing = setInterval(() => {
      queue.renew(job).then(
        (isHeld) => (isHeld ? expiryTimer.refresh() : abortForLostLease()),
        () => undefined,
      )
    }, RENEW_MS)
    return () => {
      clearTimeout(expiryTimer)
      clearInterval(renewing)
    }
  }

  async function callHandler(): Promise<unknown> {
    // A short outage of the database must not use up an attempt.
    const json =
      job.json ??
      (await retryWrite(
        () => queue.largeData.jsonOf(job),
        () => signal.aborted,
      ))
    if (!json) throw new Error("The job's data is no longer stored")
    signal.throwIfAborted()
    return definition.run(fromJobJson(json) as never, { signal, attempt: job.attempt, noteProgress })
  }

  async function run(): Promise<void> {
    if (job.attempt > attempts) throw new Error('The process ended while the job was running')
    const limitMs = timeoutSeconds * 1000
    const timer = setTimeout(() => {
      hasTimedOut = !signal.aborted
      controller.abort(timeoutError(limitMs))
    }, limitMs)
    const releaseLease = keepLease()
    const started = performance.now()
    const aborted = new Promise((resolve) => signal.addEventListener('abort', resolve))
    const graceEnded = aborted.then(() =>
      wait(signal.reason === shutdownError ? SHUTDOWN_ABORT_GRACE_MS : ABORT_GRACE_MS),
    )
    try {
      await Promise.race([callHandler(), graceEnded])
      // A handler may react to its signal by returning early, which must not count as success.
      signal.throwIfAborted()
    } finally {
      clearTimeout(timer)
      releaseLease()
      metrics.job(name, (performance.now() - started) / 1000)
    }
  }

  async function recordFailure(thrown: unknown): Promise<number | null> {
    if (signal.reason === shutdownError) {
      await queue.handBack(job)
      log.info('A job was returned to the queue at shutdown', { job: name })
      return null
    }
    if (hasTimedOut && hasProgressed) {
      await save(() => queue.handBack(job))
      return now()
    }
    const error: unknown = signal.aborted ? signal.reason : thrown
    const text = redactText(truncate(String(messageOf(error)), MAX_ERROR_LENGTH))
    const { dueAt, willRetry } = await save(() => queue.fail(job, definition, text, now()))
    if (willRetry) log.warn('A job failed, will retry', { job: name, attempt: job.attempt, error })
    else log.error('A job failed, giving up', { job: name, attempt: job.attempt, error })
    return dueAt
  }

  const activity = {
    kind: 'job',
    name,
    id: job.id,
    attempt: job.attempt,
    traceparent: job.traceparent,
    tracestate: job.tracestate,
  } as const
  const scope: LogScope = { jobId: job.id, requestId: job.requestId ?? undefined }

  function runObserved(): Promise<void> {
    // Copied so that the log line about a failure also has the trace id.
    scope.traceId = log.scope.getStore()?.traceId
    // The worker may have been woken by a request, whose actor has no part in this job.
    return runAsActor(null, () => jobSignal.run(signal, run))
  }

  function runAndSave(): Pick<Attempt, 'handled' | 'ended'> {
    const running = observation.begin(activity, runObserved)
    const ended = running
      .then(() => save(() => queue.finish(job, definition, now())), recordFailure)
      .catch((error: unknown) => {
        log.warn("A job's result could not be saved, so it will run again", { job: name, error })
        return null
      })
    return { handled: running.catch(() => undefined), ended }
  }

  function handBack(): void {
    isStopping = true
    controller.abort(shutdownError)
  }
  return { ...log.scope.run(scope, runAndSave), handBack }
}
