import { Cron, CronPattern } from 'croner'
import { messageOf } from '../../core/errors/startup-error.js'
import type { Definition, JobOptions, Schedule } from './job.js'
import { wallClockOf } from './time-zone.js'

/** A week, which is well below the 24 days that `setTimeout` supports. */
const MAX_TIMEOUT_SECONDS = 7 * 24 * 3600
const MAX_KEEP_DAYS = 3650
/** A mail server may take five minutes to greet and ten to accept a message. To give up sooner would send it twice. */
const DEFAULT_TIMEOUT_SECONDS = 900

export function definitionOf<Data>(name: string, options: JobOptions<Data>): Definition {
  const {
    run,
    attempts = 10,
    timeoutSeconds = DEFAULT_TIMEOUT_SECONDS,
    concurrency = 5,
    keepFailedDays,
    cron,
    timeZone,
  } = options
  const definitionError = (reason: string) => new Error(`the job ${name} ${reason}`)
  if (!/^\S{1,200}$/.test(name)) throw definitionError('needs a name of up to 200 characters, with no space')
  if (typeof run !== 'function') throw definitionError('needs a function to run')
  if (![attempts, concurrency].every((count) => Number.isInteger(count) && count > 0)) {
    throw definitionError('needs whole numbers from 1 for attempts and concurrency')
  }
  if (!(timeoutSeconds > 0 && timeoutSeconds <= MAX_TIMEOUT_SECONDS))
    throw definitionError('needs a timeoutSeconds of up to a week')
  if (keepFailedDays !== undefined && !(keepFailedDays > 0 && keepFailedDays <= MAX_KEEP_DAYS))
    throw definitionError('needs a keepFailedDays of up to ten years')
  if (cron === undefined && timeZone) throw definitionError('has a timeZone but no cron')

  try {
    const schedule = cron === undefined ? undefined : scheduleOf(cron, timeZone)
    return { name, run, attempts, timeoutSeconds, concurrency, keepFailedDays, schedule }
  } catch (error) {
    throw definitionError(`has a bad schedule: ${messageOf(error)}`)
  }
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
