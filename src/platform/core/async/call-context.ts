import { AppError } from '../errors/app-error.js'
import { AsyncContext } from './async-context.js'

/** The HTTP request or WebSocket message that the running code belongs to. Jobs and commands have none. */
export interface CallContext {
  /** The signed-in user's id, or else the client's IP address. Queues are shared fairly among callers. */
  readonly caller: string
  readonly actor: { id: string } | null
  readonly client: string
  readonly ip: string
  readonly requestId: string
  /** In epoch milliseconds. */
  readonly startedAt: number
  /** Aborts when nobody waits for the result any more: the client has disconnected, or the time limit has passed. */
  readonly cancellation: AbortSignal
  /** Set by the store. A call that has begun to write is not cancelled, so that it is not left half done. */
  hasWritten: boolean
  /** Set by the store: how many of the call's reads are waiting behind its caller's other requests. */
  queuedReads: number
}

export const currentCall = new AsyncContext<CallContext>()

/**
 * Returns the id and the IP address of the request that the calling code runs for. For IPv6 the address is the /64
 * prefix. In a job or a command, it returns `undefined`.
 */
export function currentRequest(): { requestId: string; ipAddress: string } | undefined {
  const call = currentCall.getStore()
  return call && { requestId: call.requestId, ipAddress: call.client }
}

/** Set while a use case runs for another actor than that of the current call. */
const actorIdOverride = new AsyncContext<{ id: string | null }>()

export const currentActorId = (): string | null =>
  (actorIdOverride.getStore() ?? currentCall.getStore()?.actor)?.id ?? null

export const runAsActor = <T>(id: string | null, work: () => T): T =>
  id === currentActorId() ? work() : actorIdOverride.run({ id }, work)

/** The reason of a `cancellation` signal. */
export class CancelledError extends AppError {
  constructor() {
    super('UNAVAILABLE', 'The request was cancelled')
  }
}

/** The signal that cancels the current call's work, if that work may be cancelled. */
export function currentCancellation(): AbortSignal | undefined {
  const call = currentCall.getStore()
  return call && !call.hasWritten ? call.cancellation : undefined
}

/** Returns a function that runs work in the current call's context, wherever it is called from. */
export function bindToCurrentCall(): <T>(work: () => T) => T {
  const call = currentCall.getStore()
  return (work) => (call ? currentCall.run(call, work) : work())
}
