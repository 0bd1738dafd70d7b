import { currentCall, type CallContext } from '../../core/async/call-context.js'
import type { Config } from '../../core/config/settings.js'
import type { Logger } from '../../core/log/logger.js'
import { isRecord } from '../../core/text/json.js'
import type { EventBus } from '../events/bus.js'
import type { DomainEvent } from '../events/event.js'
import type { Subscribers } from '../jobs/subscribers.js'
import { withoutRestrictions } from '../store/references/cascade.js'
import type { Store } from '../store/store.js'
import { createLateWrites } from './late-writes.js'
import { createTombstones, ORGS, USERS, type OwnerKind } from './tombstones.js'

interface Dependencies {
  config: Config
  log: Logger
  store: Store
  bus: EventBus
  subscribers: Subscribers
}

export const DELETION_EVENTS = [USERS.event, ORGS.event]

/** Makes sure that the subscribers of `user.deleted` and `org.deleted` can remove all of that owner's data. */
export function createDeletions({ config, log, store, bus, subscribers }: Dependencies) {
  function open(kind: OwnerKind) {
    const jobs = () => new Map(subscribers.get(kind.event))
    const tombstones = createTombstones(kind, store, config.DISABLED_MODULES, jobs)
    return { ...tombstones, ...createLateWrites(tombstones, log) }
  }
  const [users, orgs] = [open(USERS), open(ORGS)]
  /** A call that deletes its own user also writes after the deletion. Those writes do not count as late. */
  const deletingCalls = new WeakSet<CallContext>()

  function trackUserWrite(): void {
    const call = currentCall.getStore()
    if (call?.actor && !deletingCalls.has(call)) users.track(call.actor.id, call.startedAt)
  }
  store.onWrite(trackUserWrite)
  // The store does not see a write through `store.mongo`, but such a write is usually followed by an event.
  bus.onAny(trackUserWrite)

  return {
    catchUpModules: (names: string[]) =>
      Promise.all([users.catchUpModules(names), orgs.catchUpModules(names)]),
    idle: () => Promise.all([users.idle(), orgs.idle()]),
    close: () => Promise.all([users.close(), orgs.close()]),

    // An organisation's id is never reused, so a write counts as late however long after the deletion it started.
    trackOrgWrite: (orgId: string) => void store.afterCommit(() => orgs.track(orgId, 0)),

    /** Removing a deleted owner's data must not fail because another record refers to it. */
    runSubscriber: ({ name }: DomainEvent, run: () => unknown) =>
      DELETION_EVENTS.includes(name) ? withoutRestrictions(run) : run(),

    /** Handles the `DELETION_EVENTS`, inside the transaction that publishes them. */
    async record(event: DomainEvent): Promise<void> {
      const id = isRecord(event.data) && event.data.id
      if (typeof id !== 'string') return
      const call = currentCall.getStore()
      if (call?.actor?.id === id) deletingCalls.add(call)
      const owners = event.name === USERS.event ? users : orgs
      owners.forget(id)
      await owners.record(id, event)
    },
  }
}
