import type { Collection, Filter, JobContext, Platform } from '../../../platform/index.js'
import { ADDRESS_PREFIX, type Entry } from '../domain/entry.js'

const BATCH = 100

/** Takes a deleted user's name and invited addresses out of the entries, and so out of their search words. */
export function eraseDeletedUsers({ events }: Platform, entries: Collection<Entry>): void {
  /** `changes` must make an entry stop matching, so that another attempt goes on where this one ended. */
  async function updateAll(
    where: Filter<Entry>,
    changes: Partial<Entry>,
    { signal, noteProgress }: JobContext,
    before?: (batch: Entry[]) => Promise<void>,
  ): Promise<void> {
    for (;;) {
      signal.throwIfAborted()
      const { items } = await entries.page(where, { limit: BATCH })
      if (items.length === 0) return
      await before?.(items)
      await Promise.all(items.map(({ id }) => entries.update(id, changes)))
      noteProgress()
    }
  }

  events.subscribe<{ id: string }>('user.deleted', 'erase-audit-names', async ({ data: { id } }, context) => {
    const erased = { targetName: null, mentions: [] }

    /** The account is gone, so only the entries that mention both can tell which addresses were theirs. */
    async function eraseAddressesIn(batch: Entry[]): Promise<void> {
      for (const mention of new Set(batch.flatMap(({ mentions = [] }) => mentions))) {
        if (!mention.startsWith(ADDRESS_PREFIX)) continue
        for await (const found of entries.stream({ mentions: mention })) {
          // Another user may have had the address too, and keeps their name.
          const invitations = found.filter(({ event }) => event.startsWith('org.invitation-'))
          const others = invitations.filter(({ mentions }) => !mentions?.includes(id))
          await Promise.all(others.map((entry) => entries.update(entry.id, erased)))
        }
      }
    }

    await updateAll({ actorUserId: id }, { actorName: null, actorUserId: null }, context)
    await updateAll({ mentions: id }, erased, context, eraseAddressesIn)
  })
}
