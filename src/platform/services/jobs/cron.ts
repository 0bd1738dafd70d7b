import { Cron, CronPattern } from 'croner'

const SECOND = 1000
const DAY = 24 * 3600 * SECOND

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

/**
 * Converts between instants and a time zone's wall-clock times. Both are in milliseconds, as `Date.UTC` returns them.
 */
function wallClockOf(timeZone: string) {
  // Throws for a zone that does not exist.
  const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' })

  function offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(time)) ?? []
    return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60 * SECOND
  }

  const timeAt = (moment: number) => moment + offsetAt(moment)

  /** For a time that is repeated, this is its first occurrence. For one that is skipped, it is the end of the gap. */
  function firstMomentOf(wallTime: number): number {
    const byOldOffset = wallTime - offsetAt(wallTime - DAY)
    if (timeAt(byOldOffset) === wallTime) return byOldOffset
    const byNewOffset = wallTime - offsetAt(wallTime + DAY)
    if (timeAt(byNewOffset) === wallTime) return byNewOffset

    // The clocks change between these two, so a binary search finds when.
    let [before, after] = [byNewOffset, byOldOffset]
    while (after - before > 1) {
      const middle = Math.floor((before + after) / 2)
      if (timeAt(middle) < wallTime) before = middle
      else after = middle
    }
    return after
  }

  return { timeAt, firstMomentOf }
}
