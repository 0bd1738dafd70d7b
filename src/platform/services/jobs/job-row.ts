import { AppError } from '../../core/errors/app-error.js'
import { isJson } from '../../core/text/json.js'
import { newId } from '../store/id.js'
import type { Collection } from '../store/collection.js'
import type { JobState } from './job.js'

/** A job as it is stored. A cron job has one permanent row, whose state is `scheduled` between runs. */
export interface JobRow {
  id: string
  name: string
  state: JobState | 'scheduled'
  /**
   * When a worker may claim the job, in epoch milliseconds. While the job runs, this is the end of its lease. It is null
   * once the job has failed permanently.
   */
  dueAt: number | null
  attempt: number
  /** A random token for the latest claim. Writes check it, so a worker that has lost its lease can change nothing. */
  claim: string | null
  /** `{ data }` as JSON text, because every database stores text exactly. It is null if large-data.ts holds it. */
  json: string | null
  error: string | null
  requestId: string | null
  /** The trace in which the job was enqueued, if one was being recorded. */
  traceparent?: string
  tracestate?: string
  createdAt: string
  /** When a failed job is deleted, if its definition has `keepFailedDays`. */
  expiresAt?: string | null
  /** For a cron job: its expression and time zone. */
  schedule?: string
  /** Set if a cron job was enqueued while it was running, so that another run follows at once. */
  runsAgain?: boolean
}

export type JobRows = Collection<JobRow>

export const newJobRow = (fields: Pick<JobRow, 'name' | 'dueAt'> & Partial<JobRow>): JobRow => ({
  id: newId(),
  state: 'waiting',
  attempt: 0,
  claim: null,
  json: '{}',
  error: null,
  requestId: null,
  createdAt: new Date().toISOString(),
  ...fields,
})

/** Updates a job unless another worker has claimed it since. Resolves to whether it was updated. */
export const updateIfClaimed = async (rows: JobRows, { id, claim }: JobRow, changes: Partial<JobRow>) =>
  Boolean(await rows.update(id, changes, { where: { claim } }))

export function groupJobs(jobs: readonly JobRow[], ...fields: ('attempt' | 'claim')[]) {
  const groups = new Map<string, [JobRow, ...JobRow[]]>()
  for (const job of jobs) {
    const key = fields.map((field) => job[field]).join()
    const group = groups.get(key)
    if (group) group.push(job)
    else groups.set(key, [job])
  }
  return [...groups.values()]
}

const MAX_DATA_BYTES = 1024 * 1024

/**
 * Serialises a job's data. It rejects values that would not survive a JSON round trip, such as a Date, a Map or NaN.
 */
export function toJobJson(name: string, data: unknown): string {
  function check(this: Record<string, unknown>, key: string, converted: unknown): unknown {
    if (!isJson(this[key], Array.isArray(this)))
      throw new Error(`The data of the job ${name} is not JSON, at "${key}"`)
    return converted
  }
  const json = JSON.stringify({ data }, check)
  if (Buffer.byteLength(json) > MAX_DATA_BYTES) {
    throw new AppError('PAYLOAD_TOO_LARGE', `The data of the job ${name} is over the limit of 1 MiB`)
  }
  return json
}

export const fromJobJson = (json: string) => (JSON.parse(json) as { data?: unknown }).data
