import { currentCall, type CallContext } from '../../core/async/call-context.js'
import type { AppError } from '../../core/errors/app-error.js'
import type { Logger } from '../../core/log/logger.js'

const EVENT_OF_STATUS: Record<number, string | undefined> = {
  401: 'request.unauthenticated',
  403: 'request.forbidden',
  422: 'request.invalid',
  429: 'request.rate-limited',
}

export interface RefusalContext {
  channel?: string
  /** The GraphQL field. */
  field?: string
  /** A 401 for an HTTP request with no token is routine, and its request line says all there is to say. */
  hasNoToken?: boolean
}

export function createRefusalLog(log: Logger) {
  /** One GraphQL operation can have thousands of errors, so each call logs each event once. */
  const logged = new WeakMap<CallContext, Set<string>>()

  return function logRefusal(error: AppError, { hasNoToken, ...fields }: RefusalContext = {}): void {
    const { status, code } = error
    const event = EVENT_OF_STATUS[status]
    if (!event || !error.isRefusal() || (status === 401 && hasNoToken)) return
    const call = currentCall.getStore()
    if (call) {
      if (logged.get(call)?.has(event)) return
      logged.set(call, new Set(logged.get(call)).add(event))
    }
    log.security(event, { code, ...fields })
  }
}
