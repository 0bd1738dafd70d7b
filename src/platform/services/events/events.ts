import type { Awaitable } from '../../core/async/control-flow.js'
import { asJson } from '../../core/text/json.js'
import type { EventBus } from './bus.js'
import { matcherOf, withMetadata, type DomainEvent, type PublishedEvent } from './event.js'
import type { Store } from '../store/store.js'
import type { Job, JobContext, JobOptions } from '../jobs/job.js'
import type { Jobs } from '../jobs/jobs.js'

/** The options of `events.subscribe`. `attempts`, `timeoutSeconds` and `concurrency` are as in `JobOptions`. */
export interface SubscribeOptions<Data = unknown> extends Omit<
  JobOptions<never>,
  'run' | 'cron' | 'timeZone'
> {
  /** Called when an event is published. If it returns false, no job is written for that event. */
  filter?: (event: PublishedEvent<Data>) => Awaitable<boolean>
}

type Handler = (event: DomainEvent, context: JobContext) => Awaitable<unknown>
type Around = (run: () => Awaitable<unknown>, context: JobContext) => Awaitable<unknown>

/** Something that `publish` does for the events whose names match. */
interface Step {
  matches: (name: string) => boolean
  run: (event: PublishedEvent) => Awaitable<unknown>
}

export type EventService = ReturnType<typeof createEvents>

/** The `events` service: the bus, and the handlers whose writes are committed with an event's cause. */
export function createEvents(bus: EventBus, store: Pick<Store, 'transaction'>, jobs: Jobs) {
  /** The subscribers' jobs, by the event name that they subscribed to, and then by job name. */
  const subscribers = new Map<string, Map<string, Job<DomainEvent>>>()
  const arounds = new Map<string, Around>()
  const steps: Step[] = []

  function beforeCommit<Data = unknown>(
    eventName: string,
    handler: (event: PublishedEvent<Data>) => Awaitable<unknown>,
  ): void {
    steps.push({ matches: matcherOf(eventName), run: handler as Step['run'] })
  }

  return {
    ...bus,

    /**
     * The jobs that subscribe to exactly this name, by their own names.
     * @internal
     */
    subscribersOf: (eventName: string) => new Map(subscribers.get(eventName)),
    /**
     * Wraps every subscriber's run for the events of this name.
     * @internal
     */
    aroundSubscribers: (eventName: string, around: Around) => void arounds.set(eventName, around),

    /**
     * Runs `handler` as a background job for each event named `eventName`, which may have wildcards: `'invoice.*'` or
     * `'*'`. The job runs on one instance, at least once, and is retried if it throws, so it must be safe to repeat.
     * Call it in `setup`. The job is named `<eventName>:<name>`.
     */
    subscribe<Data = unknown>(
      eventName: string,
      name: string,
      handler: (event: DomainEvent<Data>, context: JobContext) => Awaitable<unknown>,
      { filter, ...options }: SubscribeOptions<Data> = {},
    ): void {
      const jobName = `${eventName}:${name}`
      const run: Handler = (event, context) => {
        const handle = () => handler(event as DomainEvent<Data>, context)
        const around = arounds.get(event.name)
        return around ? around(handle, context) : handle()
      }
      const job = jobs.define(jobName, { ...options, run })
      subscribers.set(eventName, new Map(subscribers.get(eventName)).set(jobName, job))
      beforeCommit<Data>(eventName, async (event) => {
        if (filter && !(await filter(event))) return
        await job.enqueue(asJson({ ...event, tags: undefined }) as DomainEvent<Data>)
      })
    },

    /**
     * Calls `handler` inside `publish`, and so inside the publisher's transaction if there is one. What it writes is
     * committed with the change that caused the event. If it throws, `publish` fails and that transaction is rolled
     * back. It may run again after a conflict, so do not call external services in it. The name may have wildcards.
     */
    beforeCommit,

    /**
     * Runs `work` in a transaction, as `store.transaction` does. `work` should make a write and publish the event named
     * `eventName`. The write is then committed together with the event's jobs, webhooks and audit entry.
     */
    withTransaction: <T>(eventName: string, work: () => Promise<T>) => store.transaction(work),

    /**
     * Publishes an event. Call it after the write that it describes. Inside a transaction, the event is delivered after
     * the commit, and dropped on a rollback. If the event has subscribers, their jobs are saved in the database, which
     * can fail. It does not fail if Redis is unavailable: handlers and live updates then run on this instance only.
     */
    async publish<Data>(given: DomainEvent<Data>): Promise<void> {
      const event = withMetadata(given)
      const failures: unknown[] = []
      // Outside a transaction the write has already happened, so one step's failure must not keep the event from the
      // other steps, the caches or the clients.
      for (const { matches, run } of steps) {
        try {
          if (matches(event.name)) await run(event)
        } catch (error) {
          failures.push(error)
        }
      }
      await bus.broadcast(event)
      if (failures.length > 0) throw failures[0]
    },
  }
}
