import type { WebSocket } from 'ws'
import { CancelledError, currentCall, type CallContext } from '../../core/async/call-context.js'
import { timeout, type Awaitable } from '../../core/async/control-flow.js'
import { waitForTimeSlice, yieldIfBusy } from '../../core/async/time-slices.js'
import { AppError } from '../../core/errors/app-error.js'
import { SMALL_MESSAGE_BYTES } from '../../core/text/json.js'
import type { Actor } from '../../core/use-case/actor.js'
import type { Services } from '../../services/services.js'
import type { Context } from '../http/routes/context.js'
import { startHeartbeat } from './heartbeat.js'
import { createSender } from './sender.js'

const GOING_AWAY = 1001
const POLICY_VIOLATION = 1008
const MAX_WAITING_MESSAGES = 16
const SESSION_ENDED = 'The session has ended'

/** Limits the id that a client gives an operation, because every reply repeats it. */
export const MAX_ID_LENGTH = 1000

export type Connection = ReturnType<typeof createConnection>

/** The part of a WebSocket that channels and GraphQL share: the signed-in user, the heartbeat and the limits. */
export function createConnection(
  ws: WebSocket,
  ctx: Context,
  services: Pick<Services, 'auth' | 'load' | 'log' | 'config' | 'globalLimiter' | 'observation'>,
) {
  const { auth, load, log, config, globalLimiter, observation } = services
  const message = { kind: 'message', path: ctx.path } as const
  const scope = log.scope.getStore() ?? { requestId: ctx.state.requestId }
  const { client, ip, userAgent } = ctx.state
  const { socket } = ctx.req
  const isOpen = () => ws.readyState === ws.OPEN
  let actor: Actor | null = null
  let unwatch: (() => void) | undefined
  /** Cancels the message that is being handled. */
  let cancel: (() => void) | undefined

  const sender = createSender(ws, socket, services, scope)
  const stopHeartbeat = startHeartbeat(ws, config.HEARTBEAT_SECONDS, sender.hasUnsentReply)
  const release = load.addStream('websocket', () => ws.close(GOING_AWAY, 'The service is stopping'))

  // ws has already closed the socket, with a close code that says what the client did wrong.
  ws.on('error', (error) => log.debug('A WebSocket failed', { ...scope, error }))
  ws.on('close', () => {
    stopHeartbeat()
    cancel?.()
    release()
    unwatch?.()
  })

  function signIn(next: Actor): void {
    if (!isOpen()) return
    unwatch?.()
    actor = next
    unwatch = auth.watch(next, () => ws.close(POLICY_VIOLATION, SESSION_ENDED))
  }
  if (ctx.state.actor) signIn(ctx.state.actor)

  /** `auth.watch` is not enough: without Redis, it does not hear at once of a change that a command has made. */
  async function checkSession(current: Actor): Promise<void> {
    if (await auth.isCurrent(current)) return auth.recordUse(current)
    ws.close(POLICY_VIOLATION, SESSION_ENDED)
    throw new AppError('UNAUTHENTICATED', SESSION_ENDED)
  }

  function newCallContext(): CallContext {
    const controller = new AbortController()
    cancel = () => controller.abort(new CancelledError())
    const cancellation = controller.signal
    return {
      caller: actor?.id ?? client,
      client,
      ip,
      requestId: ctx.state.requestId,
      actor,
      startedAt: Date.now(),
      cancellation,
      hasWritten: false,
      queuedReads: 0,
    }
  }

  /**
   * Handles the socket's messages one at a time, in order. Reading is paused while many messages are waiting, which
   * slows down only the client that sent them.
   */
  function onMessage(handle: (data: Buffer, isBinary: boolean) => Promise<void>): void {
    let queue = Promise.resolve()
    let waiting = 0

    async function run(data: Buffer, isBinary: boolean): Promise<void> {
      load.inFlight++
      try {
        await (data.length > SMALL_MESSAGE_BYTES ? waitForTimeSlice() : yieldIfBusy())
        // A closing socket's messages are skipped, because its session has ended or is no longer being watched.
        if (isOpen()) await observation.begin(message, () => handle(data, isBinary))
      } catch (error) {
        log.error('A WebSocket message failed', { error })
        ws.terminate()
      }
      load.inFlight--
      if (--waiting === 0) ws.resume()
    }

    ws.on('message', (data: Buffer, isBinary) => {
      if (++waiting >= MAX_WAITING_MESSAGES) ws.pause()
      queue = queue.then(() =>
        log.scope.run(scope, () => currentCall.run(newCallContext(), run, data, isBinary)),
      )
    })
  }

  /** Counts one message against the rate limit. Resolves to an error if it is over the limit. */
  const count = async () => (await globalLimiter(client)).refusal

  return {
    ws,
    socket,
    requestId: ctx.state.requestId,
    actor: () => actor,
    client,
    userAgent,
    isOpen,
    count,
    signIn,
    onMessage,
    push: sender.push,
    reply: sender.reply,

    withTimeLimit: <T>(work: (signal: AbortSignal) => Awaitable<T>) =>
      timeout(config.HANDLER_TIMEOUT_SECONDS * 1000, (signal) => {
        if (cancel) signal.addEventListener('abort', cancel)
        return work(signal)
      }),

    /** Counts one message, and throws if it is over the rate limit, the instance is overloaded or the session has ended. */
    async admit(): Promise<void> {
      const rateLimitError = await count()
      if (rateLimitError) throw rateLimitError
      load.admit()
      if (actor) await checkSession(actor)
    },
  }
}
