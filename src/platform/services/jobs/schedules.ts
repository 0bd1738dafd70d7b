import { ignore } from '../../core/errors/app-error.js'
import { range } from '../store/filters.js'
import type { Schedule } from './cron.js'
import { newJobRow, type JobRow, type JobRows } from './job-row.js'

export const scheduleIdOf = (name: string) => `schedule:${name}`

/** The fields of a cron job's row while it waits for its first run after the given time. */
export const nextRunOf = (schedule: Schedule, after: number) =>
  ({
    state: 'scheduled',
    dueAt: schedule.nextAfter(after),
    attempt: 0,
    error: null,
    schedule: schedule.text,
  }) as const

export type Schedules = ReturnType<typeof createSchedules>

export function createSchedules(rows: JobRows) {
  /**
   * Creates a cron job's row, or updates it if the expression has changed. Otherwise the row is left alone, so a run
   * that is overdue still happens. Resolves to when the next run is due.
   */
  async function saveSchedule(name: string, schedule: Schedule): Promise<number | null> {
    const id = scheduleIdOf(name)
    const row = await rows.get(id)
    const next = nextRunOf(schedule, Date.now())
    if (row?.schedule === schedule.text) return row.dueAt
    if (row) await rows.update(id, next, { where: { state: 'scheduled' } })
    else await rows.insert(newJobRow({ id, name, ...next })).catch(ignore('CONFLICT'))
    return next.dueAt
  }

  /** Moves the next run earlier. A run in progress may have missed the reason for this call, so another follows it. */
  async function bringForward(name: string, dueAt: number): Promise<void> {
    const id = scheduleIdOf(name)
    if (await rows.update(id, { runsAgain: true }, { where: { state: 'running' } })) return
    await rows.update(id, { dueAt }, { where: { state: 'scheduled', dueAt: range({ gt: dueAt }) } })
  }

  /** Ends the current run. Resolves to when the next one is due. */
  async function reschedule(
    { id, claim }: JobRow,
    next: ReturnType<typeof nextRunOf>,
  ): Promise<number | null> {
    const ended = { ...next, claim: null }
    if (await rows.update(id, ended, { where: { claim, runsAgain: false } })) return next.dueAt
    const dueAt = Date.now()
    await rows.update(id, { ...ended, dueAt }, { where: { claim } })
    return dueAt
  }

  return { saveSchedule, bringForward, reschedule }
}
