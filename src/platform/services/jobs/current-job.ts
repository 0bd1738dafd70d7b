import { AsyncContext } from '../../core/async/async-context.js'

/** What a service can see and say of the job that calls it. */
export interface CurrentJob {
  readonly signal: AbortSignal
  /** A failure that no retry can mend. The handler goes on, and when it returns, the job is kept as failed. */
  permanentFailure?: Error
}

export const currentJob = new AsyncContext<CurrentJob>()
