import type { Awaitable } from '../../core/kit/flow.js'
import { asJson } from '../../core/text/json.js'
import type { DomainEvent, EventBus } from '../events/bus.js'
import type { Store } from '../store/store.js'
import type { Job, JobContext, JobOptions } from './job.js'
import type { Jobs } from './jobs.js'

type Options = Omit<JobOptions<never>, 'run' | 'cron' | 'timeZone'>

/** Adds durable subscribers to the bus. Each is a job, which publishing enqueues. */
export function withSubscribers(
  bus: EventBus,
  jobs: Jobs,
  { atomicIfPossible }: Pick<Store, 'atomicIfPossible'>,
) {
  const subscribers = new Map<string, Job<unknown>[]>()

  async function enqueueAndPublish(event: DomainEvent, its: Job<unknown>[]): Promise<void> {
    const { name, data, previous } = event
    const kept = asJson({ name, data, previous })
    try {
      for (const job of its) await job.enqueue(kept)
    } finally {
      // Outside a transaction the write has happened, so caches and listeners must hear of it either way.
      await bus.publish(event)
    }
  }

  return {
    ...bus,

    /** Runs `handler` as a job: once for the whole service, at least, for each event of this name. */
    subscribe<Data = unknown>(
      eventName: string,
      name: string,
      handler: (event: DomainEvent<Data>, context: JobContext) => Awaitable<unknown>,
      options: Options = {},
    ): void {
      const job = jobs.define(`${eventName}:${name}`, { ...options, run: handler })
      subscribers.set(eventName, [...(subscribers.get(eventName) ?? []), job])
    },

    /**
     * For a write and the publishing of this event. If the event has a subscriber, they are one commit where
     * that is possible. If not, they cost no transaction.
     */
    together: <T>(eventName: string, work: () => Promise<T>) =>
      subscribers.has(eventName) ? atomicIfPossible(work) : work(),

    /** As the bus's own, except that with a subscriber it is a write, which may fail. */
    publish<Data>(event: DomainEvent<Data>): Promise<void> {
      const its = subscribers.get(event.name)
      return its ? enqueueAndPublish(event, its) : bus.publish(event)
    },
  }
}
