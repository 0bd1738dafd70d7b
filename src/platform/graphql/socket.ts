import { GraphQLError } from 'graphql'
import { makeServer } from 'graphql-ws'
import { AppError } from '../errors/app-error.js'
import { toAppError } from '../errors/report.js'
import type { Feed } from '../events/feed.js'
import { timeout } from '../kit/flow.js'
import type { Services } from '../services.js'
import { parseJson } from '../text/json.js'
import type { Connection } from '../ws/connection.js'
import { asGraphqlError, type Engine } from './engine.js'
import { createSubscriptions } from './subscriptions.js'

const MAX_OPERATIONS = 100

const asError = (thrown: unknown) =>
  thrown instanceof GraphQLError ? thrown : asGraphqlError(toAppError(thrown))

/** The library throws if the root field is `__typename`, or is skipped. */
const notASubscription = () => ({
  errors: [new GraphQLError('A subscription must select one field of Subscription')],
})

/** Speaks graphql-transport-ws on a connection. */
export function createSocketHandler(engine: Engine, { auth, config, report }: Services, feed: Feed) {
  const subscribe = createSubscriptions(engine, feed)

  return (connection: Connection): void => {
    const { ws } = connection
    /** The message in hand. A subscription's own promise lasts as long as it does, so it calls `done` itself. */
    const current = { id: '', done: () => {} }

    const server = makeServer({
      async onConnect({ connectionParams = {} }) {
        const given = connectionParams.authorization ?? connectionParams.Authorization
        try {
          if (given) connection.signIn(await auth.byBearer(typeof given === 'string' ? given : ''))
          return true
        } catch (thrown) {
          const { status, message } = report(thrown)
          // 1013, "try again later": clients give up for good on Forbidden.
          if (status >= 500) ws.close(1013, message)
          return false
        }
      },

      async onSubscribe({ subscriptions }, id, { query, variables, operationName }) {
        try {
          current.id = id
          await connection.admit()
          if (Object.keys(subscriptions).length > MAX_OPERATIONS) {
            throw new AppError('BAD_REQUEST', `A connection may run ${MAX_OPERATIONS} operations at once`)
          }
          const document = engine.parse(query)
          const errors = engine.check(document, variables)
          return errors.length > 0
            ? errors
            : {
                schema: engine.schema,
                document,
                operationName: operationName || undefined,
                variableValues: variables,
              }
        } catch (thrown) {
          return [asError(thrown)]
        }
      },

      execute: (args) =>
        timeout(config.HANDLER_TIMEOUT_SECONDS * 1000, (signal) =>
          engine.execute(args, connection.actor(), { signal }),
        ).catch((thrown: unknown) => ({ errors: [asError(thrown)] })),
      subscribe: (args) =>
        subscribe(connection, current.id, args).catch(notASubscription).finally(current.done),

      onError: (_context, _id, _payload, errors) => errors.map(engine.format),
      onNext: (_context, _id, _payload, _args, { data, errors }) => ({
        data,
        errors: errors?.map(engine.format),
      }),
    })

    const inTurn = (handle: (text: string) => Promise<void>) => (bytes: Buffer) =>
      new Promise<void>((resolve, reject) => {
        const text = bytes.toString()
        if (!isSound(text)) return resolve(ws.close(4400, 'Invalid message received'))
        // Once the library has taken the stream, since until then it would not end it if asked.
        current.done = () => void setImmediate(resolve)
        handle(text).then(resolve, reject)
      })

    const closed = server.opened(
      {
        protocol: ws.protocol,
        send: connection.reply,
        // A reason may hold the client's own text, and a close frame has room for 123 bytes.
        close: (code, reason) => ws.close(code, reason?.slice(0, 40)),
        onMessage: (handle) => connection.onMessage(inTurn(handle)),
      },
      undefined,
    )
    ws.on('close', (code, reason) => void closed(code, reason.toString()))
  }
}

/** Holds a message to the same limits as any JSON, and to the types that a client may send. */
function isSound(text: string): boolean {
  try {
    return !['next', 'error', 'connection_ack'].includes((parseJson(text) as { type: string }).type)
  } catch {
    return false
  }
}
