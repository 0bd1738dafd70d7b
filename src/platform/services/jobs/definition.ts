import { messageOf } from '../../core/errors/startup-error.js'
import { scheduleOf, type Schedule } from './cron.js'
import type { JobOptions } from './job.js'

/** A week, which is well below the 24 days that `setTimeout` supports. */
const MAX_TIMEOUT_SECONDS = 7 * 24 * 3600
const MAX_KEEP_DAYS = 3650
/** A mail server may take five minutes to greet and ten to accept a message. To give up sooner would send it twice. */
const DEFAULT_TIMEOUT_SECONDS = 900

export interface Definition extends Required<
  Omit<JobOptions<never>, 'cron' | 'timeZone' | 'keepFailedDays'>
> {
  name: string
  keepFailedDays?: number
  schedule?: Schedule
}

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
