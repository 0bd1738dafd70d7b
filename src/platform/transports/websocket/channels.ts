import {
  composeMiddleware,
  named,
  type MiddlewareWrapper,
  type Middleware,
} from '../../core/middleware/compose.js'
import { collectByName, type FromModule } from '../../core/registration/collect.js'
import type { Actor } from '../../core/use-case/actor.js'
import type { Call } from '../../core/use-case/use-case.js'

/**
 * A WebSocket message that is being handled. It is the context of channel middleware, and the third argument of a
 * channel's handler.
 */
export interface ChannelMessage extends Call {
  /** The name of the channel that the client called, such as `notes/create`. */
  channel: string
  /** The `data` that the client sent, not yet validated. It is `{}` if the client sent none. */
  data: unknown
  /**
   * The id of the request that opened the socket, and the signed-in caller or `null`. These have the same names as
   * in an HTTP request's `ctx.state`, so one middleware can serve both transports.
   */
  state: { requestId: string; actor: Actor | null }
  /**
   * The handler's result, which is sent as the reply's `data`. Middleware can read or replace it after
   * `await next()`.
   */
  result?: unknown
}

/** Every use case has this signature, so a use case can be a channel's handler. */
type Handler = ((actor: Actor | null, data: unknown, message: ChannelMessage) => unknown) & { label?: string }

/**
 * Handles the WebSocket messages that are sent to one channel name. A client connects to `/ws` and sends
 * `{ "id": 1, "channel": "notes/create", "data": { … } }`. The reply has the same `id`, and either `data` or
 * `error`.
 *
 * A channel is normally a use case. It can also be a function `(actor, data, message)`, which must check access
 * and validate `data` itself. To add middleware to one channel, write `{ use, handle }`.
 *
 * @example
 * const channels: Record<string, Channel> = {
 *   'notes/create': notes.create,
 *   'notes/count': { use: [logMessage], handle: notes.count },
 *   'clock/now': () => ({ now: new Date().toISOString() }),
 * }
 */
export type Channel = Handler | { use: Middleware<ChannelMessage>[]; handle: Handler }

export interface ChannelsRegistration {
  /**
   * The module's WebSocket channels, by name, as in `{ 'notes/create': notes.create }`. Names must be unique
   * across modules.
   */
  channels?: Record<string, Channel>
  /**
   * Middleware for WebSocket channels, keyed by a prefix of the channel names, as in `{ 'notes/': [logMessage] }`.
   * The prefix `''` matches every channel. Shorter prefixes run first, and a channel's own `use` runs last.
   */
  channelMiddleware?: Record<string, Middleware<ChannelMessage>[]>
}

/** Composes each channel's middleware: that of the shortest matching prefix first, and the channel's own last. */
export function buildChannels(
  modules: FromModule<ChannelsRegistration>[],
  inspectors: MiddlewareWrapper<ChannelMessage>[],
) {
  const byPrefix = modules
    .flatMap(({ channelMiddleware = {} }) => Object.entries(channelMiddleware))
    .sort(([a], [b]) => a.length - b.length)

  return new Map(
    [...collectByName(modules, 'channel', ({ channels }) => channels)].map(([name, channel]) => {
      const { use, handle } = typeof channel === 'function' ? { use: [], handle: channel } : channel
      handle.label ??= name
      const shared = byPrefix.flatMap(([prefix, middleware]) => (name.startsWith(prefix) ? middleware : []))
      const runHandler = named<ChannelMessage>('handler', async (message) => {
        message.result = await handle(message.state.actor, message.data, message)
      })
      return [name, composeMiddleware([...shared, ...use, runHandler], inspectors)]
    }),
  )
}

/**
 * Adds a prefix to the names of several channels, so that each is named `<prefix>/<key>`.
 *
 * @example
 * // Registers notes/list and notes/create.
 * const channels = channelsOf('notes', { list: notes.list, create: notes.create })
 */
export const channelsOf = (prefix: string, channels: Record<string, Channel>) =>
  Object.fromEntries(Object.entries(channels).map(([name, channel]) => [`${prefix}/${name}`, channel]))
