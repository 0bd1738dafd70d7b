import type { Store } from '../store/store.js'
import type { JobRow, JobRows } from './job-row.js'

/** Rows are listed and polled a hundred at a time, and each claim and renewal writes one whole. So they stay small. */
const MAX_BYTES_IN_ROW = 16 * 1024

export type LargeData = ReturnType<typeof createLargeData>

/** Keeps a job's large data in a document of its own, which has the job's id and is read only to run it. */
export function createLargeData(store: Store, rows: JobRows) {
  const documents = store.collection<Pick<JobRow, 'id' | 'json' | 'expiresAt'>>({
    name: 'platform-job-data',
    expires: 'expiresAt',
  })

  return {
    insert(job: JobRow): Promise<void> {
      if (Buffer.byteLength(job.json ?? '') <= MAX_BYTES_IN_ROW) return rows.insert(job)
      return store.transaction(async () => {
        await documents.insert({ id: job.id, json: job.json })
        await rows.insert({ ...job, json: null })
      })
    },

    jsonOf: async ({ id }: JobRow) => (await documents.get(id))?.json,

    /** Runs a write that may delete the job's row or change its `expiresAt`, and does the same to its data. */
    follow<T>({ id, json }: JobRow, write: () => Promise<T>): Promise<T> {
      if (json !== null) return write()
      return store.transaction(async () => {
        const result = await write()
        const row = await rows.get(id)
        await (row
          ? documents.update(id, { expiresAt: row.expiresAt ?? null })
          : documents.deleteMany({ id }))
        return result
      })
    },
  }
}
