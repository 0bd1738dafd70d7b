import { Cron } from 'croner'
import { messageOf } from '../../core/errors/start-error.js'
import type { Definition, JobOptions, Schedule } from './job.js'

/** A timer takes no more than 24 days. */
const MAX_TIMEOUT_SECONDS = 7 * 24 * 3600

export function definitionOf<Data>(name: string, options: JobOptions<Data>): Definition {
  const { run, attempts = 10, timeoutSeconds = 300, concurrency = 5, cron, timeZone } = options
  const refuse = (reason: string) => new Error(`the job ${name} ${reason}`)
  if (!/^\S{1,200}$/.test(name)) throw refuse('needs a name of up to 200 characters, with no space')
  if (typeof run !== 'function') throw refuse('needs a function to run')
  if (![attempts, concurrency].every((count) => Number.isInteger(count) && count > 0)) {
    throw refuse('needs whole numbers from 1 for attempts and concurrency')
  }
  if (!(timeoutSeconds > 0 && timeoutSeconds <= MAX_TIMEOUT_SECONDS))
    throw refuse('needs a timeoutSeconds of up to a week')
  if (cron === undefined && timeZone) throw refuse('has a timeZone but no cron')

  try {
    const schedule = cron === undefined ? undefined : scheduleOf(cron, timeZone)
    return { name, run, attempts, timeoutSeconds, concurrency, schedule }
  } catch (error) {
    throw refuse(`has a bad schedule: ${messageOf(error)}`)
  }
}

export function scheduleOf(expression: string, timeZone = 'UTC'): Schedule {
  // UTC needs no table of zones, which is slow to load.
  const zone = timeZone === 'UTC' ? { utcOffset: 0 } : { timezone: timeZone }
  // Throws for a zone that does not exist, in plainer words than croner's.
  if (zone.timezone !== undefined) new Intl.DateTimeFormat('en', { timeZone })
  // croner would also take a date, for a job that runs once.
  if (!/^(@\w+|\S+(\s+\S+){4,5})$/.test(expression.trim()))
    throw new Error(`"${expression}" must have five or six fields`)
  const cron = new Cron(expression, zone)

  function nextAfter(time: number): number | null {
    // In the hour that autumn repeats, croner may give a time from the first pass of it.
    let next = cron.nextRun(new Date(time))
    while (next && next.getTime() <= time) next = cron.nextRun(next)
    return next?.getTime() ?? null
  }
  if (nextAfter(Date.now()) === null) throw new Error(`"${expression}" names no day that exists`)
  return { text: `${expression} ${timeZone}`, nextAfter }
}
