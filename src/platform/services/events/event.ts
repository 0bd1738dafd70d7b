import { currentActorId } from '../../core/async/call-context.js'
import { newId } from '../store/id.js'

/**
 * A record that something has happened. Publishing one invalidates caches, runs handlers and subscribers, and sends a
 * live update to the clients that a `VisibilityRule` allows.
 *
 * @example
 * events.subscribe<Order>('order.placed', 'reserve-stock', ({ data }) => reserveStock(data))
 *
 * await events.withTransaction('order.placed', async () => {
 *   await orders.insert(order)
 *   await events.publish({ name: 'order.placed', data: order, tags: ['orders'] })
 * })
 */
export interface DomainEvent<Data = unknown> {
  /** The event's name, as `<topic>.<what happened>`, such as `order.placed`. The topic selects the visibility rule. */
  name: string
  /** The payload. It must be plain JSON, and at most 1 MiB if the event has a subscriber. */
  data: Data
  /**
   * The values that fields had before the change. A visibility rule can use them to notify someone who could see the
   * record before and no longer can.
   */
  previous?: Partial<Data>
  /** What people call the record, as in an audit log. Set it only if `resources.titleOf` can't tell that from the event. */
  title?: string
  /** The cache tags to invalidate, on every instance. They apply to cached responses and to `caches`. */
  tags?: string[]
  /** The id of the tenant that the event belongs to, if any. */
  orgId?: string
  /** A unique id, which the platform sets. It is the same for every handler, and on every retry. */
  id?: string
  /** When it was published, as an ISO time. The platform sets this. */
  at?: string
  /** The id of the caller who caused it, or `null`, as in a job or a command. The platform sets this. */
  actorId?: string | null
}

/** An event as handlers receive it, with the fields that the platform sets. */
export type PublishedEvent<Data = unknown> = DomainEvent<Data> &
  Required<Pick<DomainEvent, 'id' | 'at' | 'actorId'>>

export const withMetadata = <Data>(event: DomainEvent<Data>): PublishedEvent<Data> => ({
  ...event,
  id: newId(),
  at: new Date().toISOString(),
  actorId: currentActorId(),
})

/** Returns a function that tests an event's name. In the pattern, `*` stands for any text. */
export function matcherOf(pattern: string): (name: string) => boolean {
  if (!pattern.includes('*')) return (name) => name === pattern
  const literals = pattern.split('*').map((text) => text.replace(/\W/g, '\\$&'))
  const expression = new RegExp(`^${literals.join('.*')}$`, 's')
  return (name) => expression.test(name)
}

/** What is known of the events of a topic that a whole tenant receives. */
export interface Topic {
  /** Their full names. */
  names: Set<string>
  /** Whether there are no others. A module that is written by hand need not list its events. */
  isComplete: boolean
}

export const topicOf = (name: string) => name.slice(0, name.indexOf('.'))
