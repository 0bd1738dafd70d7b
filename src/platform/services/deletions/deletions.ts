import { currentCall, type CallContext } from '../../core/async/call-context.js'
import type { Logger } from '../../core/log/logger.js'
import { isRecord } from '../../core/text/json.js'
import type { DomainEvent } from '../events/event.js'
import type { EventService } from '../events/events.js'
import { removingOwner } from '../store/references/deletion.js'
import type { Store } from '../store/store.js'
import { createLateWrites } from './late-writes.js'
import { createTombstones, type OwnerKind } from './tombstones.js'

export const USERS: OwnerKind = { event: 'user.deleted', collection: 'platform-deleted-users' }

/** Fewer could be a subscriber's own bookkeeping, such as a lock. */
const PROGRESS_DOCUMENTS = 100

/** Makes sure that the subscribers of a user's or a tenant's deletion can remove all of that owner's data. */
export function createDeletions(disabledModules: string[], log: Logger, store: Store, events: EventService) {
  const kinds: (ReturnType<typeof createTombstones> & ReturnType<typeof createLateWrites>)[] = []
  const tenantEvents: string[] = []
  const tenantParams: string[] = []
  /** A call that deletes its own user also writes after the deletion. Those writes do not count as late. */
  const deletingCalls = new WeakSet<CallContext>()

  function define(kind: OwnerKind) {
    const tombstones = createTombstones(kind, store, disabledModules, () => events.subscribersOf(kind.event))
    const lateWrites = createLateWrites(tombstones, log)
    kinds.push({ ...tombstones, ...lateWrites })

    events.beforeCommit(kind.event, async (event: DomainEvent) => {
      const id = isRecord(event.data) && event.data.id
      if (typeof id !== 'string') return
      const call = currentCall.getStore()
      if (call?.actor?.id === id) deletingCalls.add(call)
      lateWrites.forget(id)
      await tombstones.record(id, event)
    })
    events.aroundSubscribers(kind.event, (run, { noteProgress }) => {
      let deleted = 0
      return removingOwner((count) => (deleted += count) >= PROGRESS_DOCUMENTS && noteProgress(), run)
    })
    return lateWrites
  }

  const users = define(USERS)
  function trackUserWrite(): void {
    const call = currentCall.getStore()
    if (call?.actor && !deletingCalls.has(call)) users.track(call.actor.id, call.startedAt)
  }
  store.onWrite(trackUserWrite)
  // The store does not see a write through `store.mongo`, but such a write is usually followed by an event.
  events.onAny(trackUserWrite)

  return {
    tenantEvents,

    /** The id of the tenant that a request's path names, if it names one. */
    tenantIdIn: (params: unknown) =>
      tenantParams.map((name) => isRecord(params) && params[name]).find((id) => typeof id === 'string'),

    trackUserWrite: (id: string) => void store.afterCommit(() => users.track(id, Date.now())),

    defineTenant(this: void, kind: OwnerKind & { param: string }) {
      const { track } = define(kind)
      tenantEvents.push(kind.event)
      tenantParams.push(kind.param)
      // A tenant's id is never reused, so a write counts as late however long after the deletion it started.
      return { trackWrite: (id: string) => void store.afterCommit(() => track(id, 0)) }
    },

    catchUpModules: (names: string[]) => Promise.all(kinds.map((kind) => kind.catchUpModules(names))),
    idle: () => Promise.all(kinds.map((kind) => kind.idle())),
    close: () => Promise.all(kinds.map((kind) => kind.close())),
  }
}
