import type { Writable } from 'node:stream'
import { setImmediate, setTimeout as wait } from 'node:timers/promises'
import { currentCall } from '../../core/async/call-context.js'
import type { Awaitable } from '../../core/async/control-flow.js'
import type { Logger } from '../../core/log/logger.js'
import type { Actor, Permission } from '../../core/use-case/actor.js'
import { createSemaphore, withSlot } from '../limits/semaphore.js'
import { AUDIENCES_CHANGED, builtInAudiences, createAudienceIndex } from './audiences.js'
import type { AudienceLookup, Audiences } from './audiences.js'
import type { EventBus } from './bus.js'
import type { Delivery } from './delivery.js'
import { topicOf, type DomainEvent } from './event.js'
import { audienceFor, followsAsOwner, type VisibilityRule } from './visibility.js'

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
  audiences: Audiences
  /** Whether it gets events as they happen. Otherwise it is catching up from the replay buffer. */
  isLive: boolean
  /** Whether its audiences must be looked up before it gets another event. */
  isStale: boolean
  /** An event that is waiting for its audience's `isAdmitted`. No later one may be sent before it. */
  pending?: Promise<void>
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

    function deliverTo(client: Client): void {
      const actor = client.listener.actor()
      const asOwner = isOwner?.(actor) ?? false
      for (const [at, view] of views.entries()) {
        const audience = audienceFor(view, actor, client.audiences, asOwner)
        if (audience) return sendIf(audience.isAdmitted?.() ?? true, client, deliveries[at] as Delivery)
      }
    }

    for (const client of only ? [only] : candidates()) {
      try {
        if (only || client.isLive) deliverTo(client)
      } catch (error) {
        failed(client, error)
      }
    }
  }

  function sendIf(isAdmitted: Awaitable<boolean>, client: Client, delivery: Delivery): void {
    const send = (isAdmitted: boolean) =>
      void (isAdmitted && clients.has(client) && client.listener.send(delivery))
    if (typeof isAdmitted === 'boolean') return send(isAdmitted)
    client.pending = isAdmitted.then(send).catch((error: unknown) => failed(client, error))
    if (client.isLive) startCatchingUp(client, delivery.id)
  }

  /** The client may have missed an event that was meant for it. The others still get theirs. */
  function failed({ listener }: Client, error: unknown): void {
    log.error('Could not decide whether a listener gets an event', { error })
    listener.send(reset())
  }

  /** If this fails, the client stays stale, and so gets no event that it might not be allowed to see. */
  async function lookUpAudiences(client: Client, actor: Actor): Promise<void> {
    lookingUp.add(client)
    try {
      const found = await withSlot(lookupSlots(actor.id), async () =>
        clients.has(client) ? Promise.all(lookups.map(async (lookup) => lookup(actor))) : [],
      )
      if (clients.has(client)) index.assign(client, [...client.audiences.values(), ...found.flat()])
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
      if (client.pending) await client.pending
      client.pending = undefined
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
      const client: Client = { listener, audiences: new Map(), isLive: false, isStale: true }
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
