import { createAlarm } from './alarm.js'
import type { JobDependencies } from './attempt.js'
import type { Definition } from './definition.js'
import { createPoller } from './poller.js'
import { createRunningJobs } from './running-jobs.js'

const POLL_MS = 1000

export function createWorker(definitions: Map<string, Definition>, dependencies: JobDependencies) {
  const { queue, log } = dependencies
  const alarm = createAlarm()
  const running = createRunningJobs(alarm, dependencies)
  const { poll, pollAhead } = createPoller(definitions, queue, running, alarm)
  let loop: Promise<void> | undefined
  let isStopping = false

  async function pollUntilStopped(): Promise<void> {
    let isFailing = false
    while (!isStopping) {
      alarm.reset()
      try {
        const hasFoundJobs = await poll()
        isFailing = false
        if (hasFoundJobs || alarm.wasWoken()) continue
      } catch (error) {
        if (!isFailing) log.warn('Jobs cannot be claimed, will retry', { error })
        isFailing = true
      }
      if (!isStopping) await alarm.sleep(POLL_MS)
    }
  }

  return {
    wakeAt: alarm.wakeAt,

    start(): void {
      loop ??= pollUntilStopped()
    },

    /** Stops claiming jobs, gives the running ones `graceMs` to finish, and returns the rest to the queue. */
    async stop(graceMs: number): Promise<void> {
      isStopping = true
      alarm.wake()
      const timer = setTimeout(running.handBackAll, graceMs)
      await loop
      await running.allEnded()
      clearTimeout(timer)
      alarm.cancel()
    },

    /** For tests: runs every job that is due within `inSeconds`, including the jobs that those enqueue. */
    async runDue({ inSeconds = 0 } = {}): Promise<void> {
      const until = Date.now() + inSeconds * 1000
      for (;;) {
        // Look ahead only while nothing runs. Otherwise the lease of a running job would seem to have expired.
        await running.allEnded()
        const hasFoundJobs = await pollAhead(running.count() > 0 ? 0 : Math.max(0, until - Date.now()))
        if (!hasFoundJobs && running.count() === 0) return
      }
    },
  }
}
