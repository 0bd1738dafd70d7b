import { AsyncContext } from '../../core/async/async-context.js'

/** The `signal` of the job that the running code belongs to. */
export const jobSignal = new AsyncContext<AbortSignal>()
