import { USERS } from '../../services/deletions/deletions.js'
import type { Services } from '../../services/services.js'
import { oneOf } from '../../services/store/filters.js'
import { BATCH, byCollection, isDocument, type Entries, type Entry, type Root } from './entries.js'

const idsOf = (entries: Entry[]) => entries.map(({ id }) => id)

/** Returns a function that deletes entries for good, in a transaction. It also does that to all of a deleted owner's. */
export function createPurge({ store, events, deletions }: Services, all: Entries) {
  async function purge(entries: (Entry & Partial<Root>)[]): Promise<void> {
    await all.deleteMany({ id: oneOf(idsOf(entries)) })
    // A root that is being restored is back in its collection.
    const gone = entries.filter((entry) => isDocument(entry) && entry.state !== 'restoring')
    for (const [collection, group] of byCollection(gone))
      await store.partsOf(collection).declared?.hooks.onPurge?.(group.map(({ record }) => record))
  }

  const purgeIfStillThere = (entries: Entry[]) =>
    store.transaction(async () => purge(await all.getMany(idsOf(entries))))

  /** What refers to a purged document could never be restored, and would keep its root from being restored too. */
  async function purgeMentioning(ids: string[], signal: AbortSignal): Promise<void> {
    const pending = [ids]
    while (pending.length > 0) {
      signal.throwIfAborted()
      const { items } = await all.page({ mentions: oneOf(pending.at(-1) ?? []) }, { limit: BATCH })
      if (items.length === 0) pending.pop()
      else {
        await purgeIfStillThere(items)
        pending.push(items.map(({ recordId }) => recordId))
      }
    }
  }

  for (const event of [USERS.event, ...deletions.tenantEvents]) {
    events.subscribe<{ id: string }>(event, 'platform.empty-trash', async ({ data }, { signal }) => {
      // A cascade that is under way may add entries until its root is gone.
      for (;;) {
        const { items } = await all.page({ ownerId: data.id }, { limit: BATCH })
        if (items.length === 0) break
        signal.throwIfAborted()
        await purgeIfStillThere(items)
      }
      await purgeMentioning([data.id], signal)
    })
  }

  return purge
}
