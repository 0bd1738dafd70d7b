import Joi from 'joi'
import { AppError, notFound } from '../../core/errors/app-error.js'
import { summarise } from '../../core/errors/report.js'
import type { MiddlewareWrapper } from '../../core/middleware/compose.js'
import { PLATFORM, type FromModule } from '../../core/registration/collect.js'
import { isRecord, jsonChunks, parseJson } from '../../core/text/json.js'
import { joinChunks } from '../../core/text/join-chunks.js'
import { isLarge } from '../../core/text/size.js'
import { validator } from '../../core/use-case/validate.js'
import { oncePerDelivery } from '../../services/events/delivery.js'
import type { Listening, LiveUpdates } from '../../services/events/live-updates.js'
import type { Services } from '../../services/services.js'
import { route, type Route } from '../http/routes/route.js'
import { buildChannels, type Channel, type ChannelsRegistration, type ChannelMessage } from './channels.js'
import { MAX_ID_LENGTH, type Connection } from './connection.js'
import { upgrade } from './upgrade.js'

/** A message, with the per-socket state that the built-in channels need. */
interface SocketMessage extends ChannelMessage {
  connection: Connection
  subscription: Partial<Listening>
  afterReply?: () => void
}

const login = validator(
  Joi.object<{ accessToken: string; scheme: string }, true>({
    accessToken: Joi.string().required(),
    scheme: Joi.string().default('Bearer'),
  }),
)
const resume = validator(Joi.object<{ lastEventId?: string }>({ lastEventId: Joi.string().allow('', null) }))

const frameOf = oncePerDelivery(({ id, name, data }) =>
  Buffer.from(JSON.stringify({ event: name, eventId: id, data })),
)

function builtInChannels(
  { auth }: Pick<Services, 'auth'>,
  liveUpdates: LiveUpdates,
): Record<string, Channel> {
  return {
    async 'auth/login'(_, data, message) {
      const { connection, subscription } = message as SocketMessage
      const { accessToken, scheme } = await login(data)
      const actor = await auth.byBearer(`${scheme} ${accessToken}`)
      connection.signIn(actor)
      subscription.refresh?.()
      return { userId: actor.id }
    },

    async 'events/subscribe'(_, data, given) {
      const message = given as SocketMessage
      const { connection, subscription } = message
      const lastEventId = (await resume(data)).lastEventId || liveUpdates.lastId()
      message.afterReply = () => {
        const { actor, socket: sink, push, ws } = connection
        subscription.stop?.()
        if (ws.readyState !== ws.OPEN) return
        const listening = liveUpdates.listen({
          actor,
          sink,
          lastEventId,
          send: (delivery) => push(frameOf(delivery)),
        })
        Object.assign(subscription, listening)
      }
      return { subscribed: true, lastEventId }
    },

    'events/unsubscribe'(_actor, _data, message) {
      const { subscription } = message as SocketMessage
      subscription.stop?.()
      return { subscribed: false }
    },
  }
}

export function webSocketRoute(
  services: Services,
  modules: FromModule<ChannelsRegistration>[],
  liveUpdates: LiveUpdates,
  inspectors: MiddlewareWrapper<ChannelMessage>[],
): Route {
  const { report } = services
  const builtIn = { ...PLATFORM, channels: builtInChannels(services, liveUpdates) }
  const channels = buildChannels([builtIn, ...modules], inspectors)

  function serve(connection: Connection): void {
    const subscription: SocketMessage['subscription'] = {}
    connection.ws.on('close', () => subscription.stop?.())

    connection.onMessage(async (bytes, isBinary) => {
      let id: unknown = null
      let channel: string | undefined
      try {
        // Counting starts before parsing, so that malformed messages count against the rate limit too. It is
        // awaited after parsing, so that a rate-limit error carries the message's id.
        const admitted = connection.admit()
        admitted.catch(() => undefined)
        const envelope = isBinary ? undefined : parseJson(bytes.toString())
        const givenId = isRecord(envelope) ? envelope.id : undefined
        if (typeof givenId === 'string' && givenId.length > MAX_ID_LENGTH) {
          throw new AppError('BAD_REQUEST', `The id is longer than the limit of ${MAX_ID_LENGTH} characters`)
        }
        if (typeof givenId === 'string' || typeof givenId === 'number') id = givenId
        await admitted
        if (!isRecord(envelope) || typeof envelope.channel !== 'string') {
          throw new AppError('BAD_REQUEST', 'A message is JSON text such as {"id":1,"channel":"…","data":{}}')
        }
        const run = channels.get(envelope.channel)
        if (!run) throw notFound('channel')
        channel = envelope.channel

        const state = { requestId: connection.requestId, actor: connection.actor() }
        const message: SocketMessage = {
          channel,
          data: envelope.data ?? {},
          client: connection.client,
          userAgent: connection.userAgent,
          state,
          connection,
          subscription,
        }
        await connection.withTimeLimit((signal) => run(Object.assign(message, { signal })))
        const reply = { id, data: message.result ?? null }
        await connection.reply(isLarge(reply) ? await joinChunks(jsonChunks(reply)) : JSON.stringify(reply))
        message.afterReply?.()
      } catch (thrown) {
        await connection.reply(JSON.stringify({ id, error: summarise(report(thrown, { channel })) }))
      }
    })
  }

  return route({
    method: 'GET',
    path: '/ws',
    summary: 'WebSocket channels',
    access: 'public',
    produces: 'application/json',
    upgrades: true,
    hidden: true,
    handle: ({ ctx }) => upgrade(ctx, services, serve),
  })
}
