import type { DomainEvent } from '../events/event.js'
import type { Job } from '../jobs/job.js'
import { oneOf } from '../store/filters.js'
import type { Store } from '../store/store.js'

/** Something that has data in many modules. Each module removes its share when `event` is published. */
export interface OwnerKind {
  /** Its data is the owner's `{ id }`. */
  event: string
  /** The collection of its tombstones. */
  collection: string
}

/** Longer than any request can still be running. */
const KEEP_MS = 7 * 24 * 3600_000

/** Records that a user or a tenant was deleted. It holds nothing of them but the id. */
interface Tombstone {
  id: string
  /** The event's own fields, which a subscriber gets again. */
  event?: Pick<DomainEvent, 'id' | 'at' | 'actorId' | 'orgId'>
  /** In epoch milliseconds. */
  deletedAt: number
  /** The job names of the subscribers that have been notified. */
  notified: string[]
  /** The modules that were disabled at the deletion, and have not been enabled since. */
  disabledModules: string[]
  /** Null while a disabled module has yet to be notified. */
  expiresAt: string | null
}

export type Tombstones = ReturnType<typeof createTombstones>

/**
 * Remembers deletions, so that their subscribers can run again later. That is needed for a module that was disabled at
 * the time, and for a write that finished after the deletion. `subscribers` returns their jobs by name.
 */
export function createTombstones(
  kind: OwnerKind,
  store: Store,
  disabledModules: string[],
  subscribers: () => Map<string, Job<DomainEvent>>,
) {
  const tombstones = store.collection<Tombstone>({
    name: kind.collection,
    lists: ['disabledModules'],
    indexes: [['disabledModules']],
    expires: 'expiresAt',
  })
  const expiryFor = (disabled: string[]) =>
    disabled.length > 0 ? null : new Date(Date.now() + KEEP_MS).toISOString()

  async function notify({ id, event }: Tombstone, except: string[] = []): Promise<void> {
    for (const [name, job] of subscribers()) {
      if (!except.includes(name)) await job.enqueue({ ...event, name: kind.event, data: { id } })
    }
  }

  async function catchUp(tombstone: Tombstone): Promise<void> {
    const { id, notified, disabledModules: wereDisabled } = tombstone
    await notify(tombstone, notified)
    const stillDisabled = wereDisabled.filter((name) => disabledModules.includes(name))
    await tombstones.update(id, {
      notified: [...new Set([...notified, ...subscribers().keys()])],
      disabledModules: stillDisabled,
      expiresAt: expiryFor(stillDisabled),
    })
  }

  return {
    notify,
    findAmong: tombstones.getMany,

    /** Called when the event is published, in the same transaction. */
    record: (id: string, { id: eventId, at, actorId, orgId }: DomainEvent) =>
      tombstones.upsert({
        id,
        event: { id: eventId, at, actorId, ...(orgId && { orgId }) },
        deletedAt: Date.now(),
        notified: [...subscribers().keys()],
        disabledModules,
        expiresAt: expiryFor(disabledModules),
      }),

    /** Called at startup. Notifies these modules of the deletions that they missed while they were disabled. */
    async catchUpModules(enabledModules: string[]): Promise<void> {
      for await (const batch of tombstones.stream({ disabledModules: oneOf(enabledModules) })) {
        await Promise.all(batch.map(catchUp))
      }
    },
  }
}
