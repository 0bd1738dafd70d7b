import { AsyncContext } from '../async/async-context.js'

/**
 * What an observer is told about. Its `kind` is `'request'`, `'message'`, `'job'`, `'use case'` or `'store'`. It
 * never holds a query string, a body or a secret.
 */
export type Activity =
  | RequestActivity
  | { kind: 'message'; path: string }
  | { kind: 'job'; name: string; id: string; attempt: number; traceparent?: string; tracestate?: string }
  | { kind: 'use case'; name: string }
  | { kind: 'store'; database: 'sqlite' | 'mongodb'; operation: string; collection?: string }

export interface RequestActivity {
  kind: 'request'
  method: string
  path: string
  protocol: string
  /** The caller's headers, unchecked. */
  traceparent?: string
  tracestate?: string
  /** Puts a trace's id on the request's own log line. */
  setTraceId(traceId: string): void
  /**
   * Resolves when the response has ended, which for a stream is after the handler. There is no status if the
   * client disconnected first.
   */
  ended: Promise<{ route?: string; status?: number }>
}

/**
 * A function that wraps each activity of the platform, for tracing or profiling. It must call `work` once, and
 * return its result.
 *
 * @example
 * const observer: Observer = (activity, work) => {
 *   const start = performance.now()
 *   return work().finally(() => log.debug('Timed', { kind: activity.kind, ms: performance.now() - start }))
 * }
 */
export type Observer = <T>(activity: Activity, work: () => Promise<T>) => Promise<T>

const observers = new AsyncContext<Observer>()

/** Runs work that is part of a request, a message or a job, inside the observers if there are any. */
export function instrument<T>(activity: Activity, work: () => Promise<T>): Promise<T> {
  const observer = observers.getStore()
  return observer ? observer(activity, work) : work()
}

export const isObserved = () => observers.getStore() !== undefined

export type Instrumentation = ReturnType<typeof createInstrumentation>

export function createInstrumentation() {
  let all: Observer | undefined

  return {
    isOn: () => all !== undefined,

    /** Called at startup for each module that has an observer. */
    add(observer: Observer): void {
      const earlier = all
      all = earlier ? (activity, work) => earlier(activity, () => observer(activity, work)) : observer
    },

    /** Runs a request, a message or a job. The observers also see every activity inside it. */
    begin<T>(activity: Activity, work: () => Promise<T>): Promise<T> {
      return all ? observers.run(all, instrument<T>, activity, work) : work()
    },
  }
}
