import { randomBytes } from 'node:crypto'
import type { Logger } from '../../core/log/logger.js'
import type { Redis } from '../redis/redis.js'
import type { Store } from '../store/store.js'
import { AUDIENCES_CHANGED } from './audiences.js'
import {
  matcherOf,
  topicOf,
  withMetadata,
  type DomainEvent,
  type PublishedEvent,
  type Topic,
} from './event.js'
import { createReplayBuffer } from './replay-buffer.js'
import { startRelay } from './redis-relay.js'
import type { EventView, VisibilityRule } from './visibility.js'

type Handler<Args extends unknown[]> = (...args: Args) => unknown

export type EventBus = Awaited<ReturnType<typeof createEventBus>>

/**
 * Without Redis, events stay in this process. With Redis, one stream puts the events of all instances in the same
 * order.
 */
export async function createEventBus(
  log: Logger,
  store: Pick<Store, 'afterCommit' | 'joinInstances'>,
  redis?: Redis,
) {
  const history = createReplayBuffer()
  const rules = new Map<string, VisibilityRule>()
  const origin = randomBytes(8).toString('hex')

  function createHandlerList<Args extends unknown[]>() {
    const handlers: Handler<Args>[] = []
    const failed = (error: unknown) => log.error('An event handler failed', { error })
    return {
      add: (handler: Handler<Args>) => void handlers.push(handler),
      call(...args: Args) {
        for (const handler of handlers) {
          try {
            const result = handler(...args)
            if (result instanceof Promise) result.catch(failed)
          } catch (error) {
            failed(error)
          }
        }
      },
    }
  }
  const eventHandlers = createHandlerList<[PublishedEvent]>()
  const orderedHandlers = createHandlerList<[DomainEvent, string]>()
  const gapHandlers = createHandlerList<[]>()

  function append(event: DomainEvent, json: string): void {
    history.append(json)
    orderedHandlers.call(event, history.lastId())
  }

  function skipped(id = `local${randomBytes(6).toString('hex')}-0`): void {
    history.skipTo(id)
    gapHandlers.call()
  }

  function received(json: string, from: string): void {
    const event = JSON.parse(json) as PublishedEvent
    if (from !== origin) eventHandlers.call(event)
    append(event, json)
  }

  skipped()
  const relay = redis && (await startRelay(redis, origin, { received, skipped }))
  const announceGap = () => (relay ? relay.announceGap() : skipped())
  const instances = await store
    .joinInstances?.({ redis, onGap: () => void announceGap() })
    .catch(async (error: unknown) => {
      await relay?.stop()
      throw error
    })

  async function broadcast(event: PublishedEvent): Promise<void> {
    const json = JSON.stringify(event)
    await store.afterCommit(async () => {
      eventHandlers.call(event)
      if (!relay || !(await relay.send(json))) append(event, json)
    })
  }

  return {
    /**
     * The latest events, for clients that reconnect.
     * @internal
     */
    history,
    /**
     * Whether events are shared with other instances through Redis.
     * @internal
     */
    isShared: Boolean(relay),
    /**
     * Returns false while events from another instance cannot arrive: a configured Redis is unavailable, or another
     * instance uses the same MongoDB database without it.
     */
    isConnected: () => (redis?.isUp ?? true) && (instances?.areAllHeard() ?? true),
    /**
     * For the readiness check.
     * @internal
     */
    isRedisUp: () => redis?.isUp ?? false,

    /**
     * Sends an event to the handlers and clients of every instance, after the current transaction commits.
     * @internal
     */
    broadcast,

    /**
     * Call it after a write that changes what a module's `audiences` returns, as in `refreshAudiences('user:42')`. Each
     * connected client in that audience has its audiences looked up again, on every instance. It stays connected, and
     * misses no event.
     */
    refreshAudiences: (audience: string) =>
      broadcast(withMetadata({ name: AUDIENCES_CHANGED, data: { audience } })),

    /**
     * Each topic's visibility rule, which the module loader fills in.
     * @internal
     */
    rules,
    /** Each topic that reaches clients, with the `names` of its events for tenants, and whether that list `isComplete`. */
    topics: new Map<string, Topic>(),
    /** Returns the views of an event that its topic's visibility rule gives, or none if there is no rule. */
    viewsOf: (event: DomainEvent): EventView[] =>
      rules.get(topicOf(event.name))?.(event as DomainEvent<never>) ?? [],

    /**
     * Call it when data may have changed without an event. Every cache is cleared, and every connected client receives
     * a `reset` event.
     */
    announceGap,

    /**
     * Calls `handler` for each event with this name, on every instance. On the publishing instance, it is called before
     * `publish` resolves, but is not awaited. An error is logged and not retried. Use it to update in-memory state, and
     * use `subscribe` for work that must happen. The name may have wildcards, as in `'invoice.*'`.
     */
    on<Data>(name: string, handler: Handler<[PublishedEvent<Data>]>): void {
      const matches = matcherOf(name)
      eventHandlers.add((event) => (matches(event.name) ? handler(event as PublishedEvent<Data>) : undefined))
    },
    /** Like `on`, but calls `handler` for every event, whatever its name. */
    onAny: eventHandlers.add,
    /**
     * Calls `handler` once an event has its id, in the same order on all instances.
     * @internal
     */
    onOrdered: orderedHandlers.add,
    /**
     * Calls `handler` when this instance may have missed events, such as during a Redis outage. Discard any in-memory
     * state that you keep up to date with `on`.
     */
    onGap: gapHandlers.add,

    /**
     * Stops reading events from Redis and tells the other instances, at shutdown.
     * @internal
     */
    close: () => Promise.all([relay?.stop(), instances?.leave()]),
  }
}
