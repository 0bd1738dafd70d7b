import { notFound } from '../../core/errors/app-error.js'
import type { Job } from '../jobs/job.js'
import type { Jobs } from '../jobs/jobs.js'
import type { Locks } from '../store/locks.js'
import type { Blobs, Store } from '../store/store.js'

export const BACKUP_LOCK = 'platform:backup'
export const DEFERRED_DELETIONS = 'platform-spared-blobs'
const RECHECK_SECONDS = 30

/**
 * A backup copies blobs after taking its snapshot of the documents, so the blobs that the snapshot refers to must not
 * be deleted meanwhile. While a backup runs, deleting a blob only marks it, and a background job removes it afterwards.
 */
export function withDeferredDeletion(store: Store, locks: Locks, jobs: Jobs): Blobs {
  const { blobs } = store
  const marks = store.collection<{ id: string }>({ name: DEFERRED_DELETIONS })

  async function removeIfMarked(id: string): Promise<void> {
    if (!(await marks.get(id))) return
    await blobs.delete(id)
    await marks.delete(id)
  }

  const removal: Job<string> = jobs.define('platform.remove-blob', {
    async run(id) {
      if (await locks.isHeld(BACKUP_LOCK)) await removal.enqueue(id, { delaySeconds: RECHECK_SECONDS })
      else await removeIfMarked(id)
    },
  })

  return {
    list: blobs.list,

    async put(id, content) {
      await removeIfMarked(id)
      await blobs.put(id, content)
    },

    async open(id, range) {
      if (await marks.get(id)) throw notFound('file')
      return blobs.open(id, range)
    },

    async delete(id) {
      // If the database is unavailable, no backup can be making progress either.
      if (!(await locks.isHeld(BACKUP_LOCK).catch(() => false))) return blobs.delete(id)
      // In this order, a failure between the two leaves no mark without a job.
      await removal.enqueue(id, { delaySeconds: RECHECK_SECONDS })
      await marks.upsert({ id })
    },
  }
}
