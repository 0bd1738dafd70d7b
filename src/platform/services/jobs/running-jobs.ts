import type { Alarm } from './alarm.js'
import { startAttempt, type Attempt, type JobDependencies } from './attempt.js'
import type { JobRow } from './job-row.js'
import type { Definition } from './definition.js'

export type RunningJobs = ReturnType<typeof createRunningJobs>

export function createRunningJobs(alarm: Alarm, dependencies: JobDependencies) {
  const attempts = new Map<string, Attempt>()

  /** How many handlers of each name are running. A job gives up its slot while its outcome is being saved. */
  const handlers = new Map<string, number>()
  const addHandlers = (name: string, count: number) => handlers.set(name, (handlers.get(name) ?? 0) + count)
  const freeSlots = ({ name, concurrency }: Definition) => concurrency - (handlers.get(name) ?? 0)

  /** A test can start a job before `dueAt`. The attempt then treats `dueAt` as the current time. */
  function start(job: JobRow, definition: Definition, dueAt: number): void {
    const attempt = startAttempt(job, definition, () => Math.max(Date.now(), dueAt), dependencies)
    attempts.set(job.id, attempt)
    addHandlers(job.name, 1)
    void attempt.handled.then(() => {
      if (freeSlots(definition) === 0) alarm.wake()
      addHandlers(job.name, -1)
    })
    void attempt.ended.then((nextDueAt) => {
      attempts.delete(job.id)
      alarm.wakeAt(nextDueAt)
    })
  }

  return {
    start,
    freeSlots,
    has: (job: JobRow) => attempts.has(job.id),
    count: () => attempts.size,
    allEnded: () => Promise.all([...attempts.values()].map(({ ended }) => ended)),
    handBackAll: () => attempts.forEach(({ handBack }) => handBack()),
  }
}
