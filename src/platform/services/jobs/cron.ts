import { Cron, CronPattern } from 'croner'
import { wallClockOf } from '../../core/text/time-zones.js'

export interface Schedule {
  /** The expression and its time zone. */
  text: string
  /** In epoch milliseconds. */
  nextAfter(time: number): number | null
}

export function scheduleOf(expression: string, timeZone = 'UTC'): Schedule {
  // UTC does not need the time zone database, which is slow to load.
  const clock = timeZone === 'UTC' ? undefined : wallClockOf(timeZone)
  // croner would also accept a date here, which would make a job that runs only once.
  if (!/^(@\w+|\S+(\s+\S+){4,5})$/.test(expression.trim()))
    throw new Error(`"${expression}" must have five or six fields`)
  // A schedule for every hour keeps its pace when the clocks change, instead of pausing for the repeated hour.
  const isEveryHour = new CronPattern(expression).hour.every(Boolean)
  const cron = new Cron(expression, clock && isEveryHour ? { timezone: timeZone } : { utcOffset: 0 })
  const nextMatch = (time: number) => cron.nextRun(new Date(time))?.getTime() ?? null

  function nextAfter(time: number): number | null {
    if (!clock || isEveryHour) return nextMatch(time)
    // With a time zone, croner misses a run of `30 2,14 * * *` when the clocks go forward, and repeats one when they
    // go back. So it is given only wall-clock times, as if in UTC.
    for (let match = nextMatch(clock.timeAt(time)); match !== null; match = nextMatch(match)) {
      const moment = clock.firstMomentOf(match)
      if (moment > time) return moment
    }
    return null
  }
  if (nextAfter(Date.now()) === null) throw new Error(`"${expression}" never matches a real date`)
  return { text: `${expression} ${timeZone}`, nextAfter }
}
