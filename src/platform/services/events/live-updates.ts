import type { Writable } from 'node:stream'
import { setImmediate, setTimeout as wait } from 'node:timers/promises'
import { currentCall } from '../../core/async/call-context.js'
import type { Logger } from '../../core/log/logger.js'
import type { Actor, Permission } from '../../core/use-case/actor.js'
import { createSemaphore, withSlot } from '../limits/semaphore.js'
import { AUDIENCES_CHANGED, builtInAudiences, createAudienceIndex, type AudienceLookup } from './audiences.js'
import type { EventBus } from './bus.js'
import type { Delivery } from './delivery.js'
import { topicOf, type DomainEvent } from './event.js'
import { followsAsOwner, isVisible, type VisibilityRule } from './visibility.js'

export interface Listener {
  actor(): Actor | null
  send(delivery: Delivery): void
  /** The connection, so that a replay can go at the client's pace. */
  sink: Writable
  lastEventId?: string
}

export interface Listening {
  stop: () => void
  /** Call it when the listener's actor has changed. */
  refresh: () => void
}

interface Client {
  listener: Listener
  audiences: ReadonlySet<string>
  /** Whether it gets events as they happen. Otherwise it is catching up from the replay buffer. */
  isLive: boolean
  /** Whether its audiences must be looked up before it gets another event. */
  isStale: boolean
}

interface Dependencies {
  bus: EventBus
  log: Logger
  modules: {
    permissions?: Record<Permission, unknown>
    visibility?: Record<string, VisibilityRule>
    audiences?: AudienceLookup
  }[]
}

const RELAY_LAG_MS = 250
const REPLAY_BATCH = 200
const LOOKUP_RETRY_MS = 1000
const OUTAGE_REFRESH_MS = 15_000

export type LiveUpdates = ReturnType<typeof createLiveUpdates>

/** Sends events to connected clients. An event whose topic has no visibility rule is sent to nobody. */
export function createLiveUpdates({ bus, log, modules }: Dependencies) {
  const { history } = bus
  const permissions: Permission[] = []
  const lookups: AudienceLookup[] = []
  const isOwnerByTopic = new Map<string, (actor: Actor | null) => boolean>()
  for (const { audiences, visibility = {}, ...module } of modules) {
    const own = Object.keys(module.permissions ?? {}) as Permission[]
    const isOwner = followsAsOwner(own)
    permissions.push(...own)
    if (audiences) lookups.push((actor) => (isOwner(actor) ? audiences(actor) : []))
    for (const topic of Object.keys(visibility)) isOwnerByTopic.set(topic, isOwner)
  }

  const clients = new Set<Client>()
  /** The clients whose audiences are being looked up, and so are not yet in the index. */
  const lookingUp = new Set<Client>()
  const index = createAudienceIndex<Client>()
  // After a gap, every client's audiences are looked up. That must not crowd out requests.
  const lookupSlots = createSemaphore({ limit: 8, perCaller: 2, queue: Infinity })
  let outageTimer: NodeJS.Timeout | undefined

  const reset = (): Delivery => ({ id: history.lastId(), name: 'reset', data: {} })

  /** Sends an event to one client that is catching up, or else to every live client. */
  function deliver(event: DomainEvent, id: string, only?: Client): void {
    const views = bus.viewsOf(event)
    const isOwner = isOwnerByTopic.get(topicOf(event.name))
    const deliveries = views.map(({ name, data }) => ({ id, name, data }))
    const candidates = () =>
      views.every(({ audience }) => audience)
        ? index.membersOf(views.flatMap(({ audience = [] }) => audience))
        : clients
    for (const { listener, audiences, isLive } of only ? [only] : candidates()) {
      if (!only && !isLive) continue
      const actor = listener.actor()
      const asOwner = isOwner?.(actor) ?? false
      const delivery = deliveries[views.findIndex((view) => isVisible(view, actor, audiences, asOwner))]
      if (delivery) listener.send(delivery)
    }
  }

  /** If this fails, the client stays stale, and so gets no event that it might not be allowed to see. */
  async function lookUpAudiences(client: Client, actor: Actor): Promise<void> {
    lookingUp.add(client)
    try {
      const found = await withSlot(lookupSlots(actor.id), async () =>
        clients.has(client) ? Promise.all(lookups.map(async (lookup) => lookup(actor))) : [],
      )
      if (clients.has(client)) index.assign(client, [...client.audiences, ...found.flat()])
    } catch (error) {
      log.warn("Could not look up a listener's audiences, will retry", { error })
      client.isStale = true
      await wait(LOOKUP_RETRY_MS, undefined, { ref: false })
    } finally {
      lookingUp.delete(client)
    }
  }

  /**
   * Sends the events that a client has missed. The client goes live in the same event-loop tick in which it reaches
   * the last one, so no event is missed or repeated.
   */
  async function catchUp(client: Client, position: string): Promise<void> {
    const { listener } = client
    const caughtUp = () => position === history.lastId()
    // The id may be from an instance that is a moment ahead of this one.
    if (bus.isShared && !caughtUp() && !history.after(position)) await wait(RELAY_LAG_MS)

    for (let count = 1; clients.has(client); count++) {
      if (client.isStale) {
        const actor = listener.actor()
        client.isStale = false
        index.assign(client, builtInAudiences(actor, permissions))
        if (actor && lookups.length > 0) await lookUpAudiences(client, actor)
        continue
      }
      const next = history.after(position)
      if (!next) break
      position = next.id
      deliver(JSON.parse(next.json) as DomainEvent, position, client)
      if (listener.sink.writableNeedDrain) await drained(listener.sink)
      else if (count % REPLAY_BATCH === 0) await setImmediate()
    }
    client.isLive = true
    if (clients.has(client) && !caughtUp()) listener.send(reset())
  }

  function startCatchingUp(client: Client, position: string): void {
    client.isLive = false
    currentCall.exit(catchUp, client, position).catch((error: Error) => client.listener.sink.destroy(error))
  }

  /** A live client is paused while its audiences are looked up, and then catches up. */
  function refresh(client: Client): void {
    client.isStale = true
    if (client.isLive) startCatchingUp(client, history.lastId())
  }

  function refreshAudience({ audience }: { audience: string }): void {
    const mayBeIn = audience.startsWith('user:') ? [] : lookingUp
    for (const client of [...index.membersOf([audience]), ...mayBeIn]) refresh(client)
  }

  /** Without a working Redis, this instance does not hear of the changes that others make. */
  function refreshAll(): void {
    for (const client of clients) refresh(client)
    clearTimeout(outageTimer)
    outageTimer = setTimeout(() => bus.isConnected() || refreshAll(), OUTAGE_REFRESH_MS).unref()
  }

  bus.onOrdered((event, id) => {
    if (event.name === AUDIENCES_CHANGED) refreshAudience(event.data as { audience: string })
    else if (clients.size > 0) deliver(event, id)
  })
  bus.onGap(() => {
    const delivery = reset()
    for (const { listener, isLive } of clients) if (isLive) listener.send(delivery)
    if (lookups.length > 0) refreshAll()
  })

  return {
    /** Sent to a new listener, so that it can resume even if it is disconnected before its first event. */
    lastId: history.lastId,

    listen(listener: Listener): Listening {
      const client = { listener, audiences: new Set<string>(), isLive: false, isStale: true }
      clients.add(client)
      startCatchingUp(client, listener.lastEventId || history.lastId())
      return {
        refresh: () => refresh(client),
        stop() {
          clients.delete(client)
          index.assign(client, [])
        },
      }
    },
  }
}

function drained(sink: Writable): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      sink.off('drain', done).off('close', done)
      resolve()
    }
    sink.on('drain', done).on('close', done)
  })
}
