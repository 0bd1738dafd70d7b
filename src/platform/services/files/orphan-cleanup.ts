import pMap from 'p-map'
import type { Jobs } from '../jobs/jobs.js'
import { oneOf, range } from '../store/filters.js'
import type { Store } from '../store/store.js'

/** How often a running upload updates its marker, so that it does not look abandoned. */
const HEARTBEAT_MS = 60_000
const ABANDONED_MS = 6 * 3600_000

interface Marker {
  /** The file's id. */
  id: string
  touchedAt: number
}

/**
 * Defines a daily job that removes orphans: file content that has no record.
 *
 * Content and record can't be written in one transaction, so a crash can leave an orphan. A marker is therefore
 * stored before content is written or deleted, and removed afterwards. The job checks the files whose markers were left
 * behind. It never lists the blobs, so it can't delete those of another module.
 */
export function createOrphanCleanup(
  { store, jobs }: { store: Store; jobs: Jobs },
  name: string,
  hasRecord: (id: string) => Promise<boolean>,
) {
  const markers = store.collection<Marker>({ name: `${name}-unsettled`, indexes: [['touchedAt']] })
  const markerOf = (id: string) => ({ id, touchedAt: Date.now() })

  async function cleanUp(id: string): Promise<void> {
    if (!(await hasRecord(id))) await store.blobs.delete(id)
    await markers.delete(id)
  }

  jobs.define(`${name}.remove-orphans`, {
    cron: '17 3 * * *',
    async run(_, { signal, noteProgress }) {
      const abandoned = { touchedAt: range({ lt: Date.now() - ABANDONED_MS }) }
      for await (const batch of markers.stream(abandoned, { sort: 'touchedAt' })) {
        await pMap(batch, ({ id }) => cleanUp(id), { concurrency: 8, signal })
        noteProgress()
      }
    },
  })

  return {
    cleanUp,

    /** Runs `work`, which writes content and then its record. If it fails, the marker stays. */
    async whileAdding<T>(id: string, work: () => Promise<T>): Promise<T> {
      const mark = () => markers.upsert(markerOf(id))
      await mark()
      const heartbeat = setInterval(() => void mark().catch(() => undefined), HEARTBEAT_MS).unref()
      const result = await work().finally(() => clearInterval(heartbeat))
      await markers.delete(id).catch(() => undefined)
      return result
    },

    /** Call it in the transaction that deletes these files' records. Their content goes once that is committed. */
    async afterDeleting(ids: string[]): Promise<void> {
      await markers.deleteMany({ id: oneOf(ids) })
      await markers.insertMany(ids.map(markerOf))
      await store.afterCommit(async () => {
        await pMap(ids, (id) => store.blobs.delete(id), { concurrency: 8 })
        await markers.deleteMany({ id: oneOf(ids) })
      })
    },
  }
}
