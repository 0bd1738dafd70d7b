import type { Store } from '../store/store.js'
import { newJobRow, type JobRow } from './job-row.js'
import { createLeases } from './leases.js'
import { createOutcomes } from './outcomes.js'
import { createSchedules } from './schedules.js'

export const JOBS_COLLECTION = 'platform-jobs'

type NewJob = Pick<JobRow, 'name' | 'dueAt' | 'json' | 'requestId' | 'traceparent' | 'tracestate'>

export type Queue = ReturnType<typeof createQueue>

/** The stored jobs. Each change of state is one conditional write, so instances can share the queue without a lock. */
export function createQueue(store: Store) {
  const rows = store.collection<JobRow>({
    name: JOBS_COLLECTION,
    indexes: [
      ['name', 'dueAt'],
      ['state', 'dueAt'],
    ],
    expires: 'expiresAt',
  })
  const batch = store.batchWrites<JobRow>(JOBS_COLLECTION)
  const schedules = createSchedules(rows)

  return {
    rows,
    add: (job: NewJob) => rows.insert(newJobRow(job)),
    ...schedules,
    ...createLeases(rows, batch),
    ...createOutcomes(rows, batch, schedules),
  }
}
