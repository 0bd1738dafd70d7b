import { execute, GraphQLError, type ExecutionArgs } from 'graphql'
import { makeServer } from 'graphql-ws'
import { AppError } from '../errors/app-error.js'
import type { Feed } from '../events/feed.js'
import { timeout } from '../kit/flow.js'
import type { Services } from '../services.js'
import { parseJson } from '../text/json.js'
import type { Connection } from '../ws/connection.js'
import { asGraphqlError, type Engine } from './engine.js'
import { createSubscriptions } from './subscriptions.js'

const MAX_OPERATIONS = 100

/** What `onSubscribe` passes on to `execute` and `subscribe`. */
interface Operation {
  id: string
  connection: Connection
}

const operationOf = (args: ExecutionArgs) => args.contextValue as Operation

/** Speaks graphql-transport-ws on a connection. */
export function createSocketHandler(
  engine: Engine,
  services: Services,
  feed: Feed,
): (connection: Connection) => void {
  const { auth, config, report } = services
  const subscribe = createSubscriptions(engine, feed)
  const asError = (thrown: unknown) =>
    thrown instanceof GraphQLError
      ? thrown
      : asGraphqlError(thrown instanceof AppError ? thrown : report(thrown))
  /** Per connection: lets the next message in. A subscription's own promise lasts as long as it does. */
  const admitNext = new WeakMap<Connection, () => void>()

  const server = makeServer<Record<string, unknown> | undefined, Connection>({
    async onConnect({ connectionParams = {}, extra: connection }) {
      const given = connectionParams.authorization ?? connectionParams.Authorization
      if (!given) return true
      try {
        connection.signIn(await auth.byBearer(typeof given === 'string' ? given : ''))
        return true
      } catch (thrown) {
        const { status, message } = report(thrown)
        // 1013, "try again later": clients give up for good on Forbidden.
        if (status >= 500) connection.ws.close(1013, message)
        return false
      }
    },

    async onSubscribe({ extra: connection, subscriptions }, id, { query, variables, operationName }) {
      try {
        await connection.admit()
        if (Object.keys(subscriptions).length > MAX_OPERATIONS) {
          throw new AppError('BAD_REQUEST', `A connection may run ${MAX_OPERATIONS} operations at once`)
        }
        const document = engine.parse(query)
        const errors = engine.check(document, variables)
        if (errors.length > 0) return errors
        return {
          schema: engine.schema,
          document,
          operationName,
          variableValues: variables,
          contextValue: { id, connection },
        }
      } catch (thrown) {
        return [asError(thrown)]
      }
    },

    execute: (args) =>
      timeout(config.HANDLER_TIMEOUT_SECONDS * 1000, async (signal) =>
        execute({ ...args, contextValue: engine.context(operationOf(args).connection.actor(), { signal }) }),
      ).catch((thrown: unknown) => ({ errors: [asError(thrown)] })),

    async subscribe(args) {
      const { connection, id } = operationOf(args)
      const stream = await subscribe(connection, id, args)
      admitNext.get(connection)?.()
      return stream
    },

    onError: (_context, _id, _payload, errors) => errors.map(engine.format),
    onNext: (_context, _id, _payload, _args, { data, errors }) => ({
      data,
      errors: errors?.map(engine.format),
    }),
  })

  return (connection) => {
    const { ws } = connection
    const closed = server.opened(
      {
        protocol: ws.protocol,
        send: connection.send,
        close: (code, reason) => ws.close(code, reason?.slice(0, 30)),
        onMessage: (handle) =>
          connection.onMessage(
            (bytes) =>
              new Promise((resolve, reject) => {
                admitNext.set(connection, resolve)
                if (!isSound(bytes.toString())) return resolve(ws.close(4400, 'Invalid message received'))
                handle(bytes.toString()).then(resolve, reject)
              }),
          ),
      },
      connection,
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
