import type { Collection, Job, Platform } from '../../../platform/index.js'
import type { Entry } from '../domain/entry.js'
import type { Naming } from './naming.js'

const BATCH = 100

const isOld = ({ actorType }: Entry) => actorType === undefined

/**
 * Stores names in the entries of earlier releases, so that a search finds them. It is a job and not a migration, since
 * a long log must not hold up the startup. Returns the function that starts it if there is work left.
 */
export function nameOldEntries({ jobs }: Platform, entries: Collection<Entry>, naming: Naming) {
  const addNames = async (entry: Entry) =>
    naming.save(await naming.ofOldEntry(entry), (names) => entries.update(entry.id, names))

  const job: Job<{ cursor?: string }> = jobs.define('audit.name-old-entries', {
    concurrency: 1,
    async run({ cursor }) {
      const { items, nextCursor } = await entries.page({}, { limit: BATCH, cursor })
      await Promise.all(items.filter(isOld).map(addNames))
      if (nextCursor) await job.enqueue({ cursor: nextCursor })
    },
  })

  // The job goes from the newest to the oldest, so the oldest tells whether it has finished.
  return async function start(): Promise<void> {
    const { items } = await entries.page({}, { limit: 1, sort: 'id' })
    if (items.some(isOld)) await job.enqueue({})
  }
}
