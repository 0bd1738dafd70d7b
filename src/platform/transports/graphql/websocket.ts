import { getOperationAST, GraphQLError } from 'graphql'
import { makeServer } from 'graphql-ws'
import { AppError } from '../../core/errors/app-error.js'
import { toAppError } from '../../core/errors/report.js'
import type { LiveUpdates } from '../../services/events/live-updates.js'
import type { Services } from '../../services/services.js'
import type { Connection } from '../websocket/connection.js'
import { asGraphqlError, type Engine } from './engine.js'
import { createSubscriptionLimit } from './size-limit.js'
import { createSubscriptions } from './subscriptions.js'
import { createMessageCheck, TRY_LATER } from './websocket-messages.js'

const MAX_OPERATIONS = 100

const asError = (thrown: unknown) =>
  thrown instanceof GraphQLError ? thrown : asGraphqlError(toAppError(thrown))

/** graphql-js throws if a subscription's root field is `__typename`, or is skipped by a directive. */
const notASubscription = () => ({
  errors: [new GraphQLError('A subscription must select one field of Subscription')],
})

export function createSocketHandler(
  engine: Engine,
  { auth, report }: Pick<Services, 'auth' | 'report'>,
  liveUpdates: LiveUpdates,
) {
  const subscriberFor = createSubscriptions(engine, liveUpdates)

  return (connection: Connection): void => {
    const { ws } = connection
    /**
     * The message that is being handled. For a subscription, graphql-ws's promise resolves only when the subscription
     * ends, so `subscribe` below calls `done` to let the next message start.
     */
    const current = { id: '', bytes: 0, done: () => {} }
    const subscribe = subscriberFor(connection)
    const countSubscription = createSubscriptionLimit()
    const checkMessage = createMessageCheck(connection)

    const server = makeServer({
      async onConnect({ connectionParams = {} }) {
        const given = connectionParams.authorization ?? connectionParams.Authorization
        try {
          if (given) connection.signIn(await auth.byBearer(typeof given === 'string' ? given : ''))
          return true
        } catch (thrown) {
          const { status, message } = report(thrown)
          if (status >= 500) ws.close(TRY_LATER, message)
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
          const errors = engine.check(document, { operationName, variables })
          if (errors.length > 0) return errors

          const args = {
            schema: engine.schema,
            document,
            operationName: operationName || undefined,
            variableValues: variables,
          }
          const operation = getOperationAST(document, args.operationName)
          if (operation?.operation === 'subscription') countSubscription(current, subscriptions)
          await engine.admit(args, connection.client)
          return args
        } catch (thrown) {
          return [asError(thrown)]
        }
      },

      execute: (args) =>
        connection
          .withTimeLimit((signal) =>
            engine.execute(args, connection.actor(), {
              signal,
              client: connection.client,
              userAgent: connection.userAgent,
            }),
          )
          .catch((thrown: unknown) => ({ errors: [asError(thrown)] })),
      subscribe: (args) => subscribe(current.id, args).catch(notASubscription).finally(current.done),

      onError: (_context, _id, _payload, errors) => errors.map(engine.format),
      onNext: (_context, _id, _payload, _args, { data, errors }) => ({
        data,
        errors: errors?.map(engine.format),
      }),
    })

    /** Passes a message to graphql-ws, and resolves when the next message may be handled. */
    const forwardTo = (handle: (text: string) => Promise<void>) => async (bytes: Buffer) => {
      const text = bytes.toString()
      if (!(await checkMessage(text))) return
      current.bytes = bytes.length
      await new Promise<void>((resolve, reject) => {
        // Wait a tick for graphql-ws to register the stream. Until then, a `complete` would not end it.
        current.done = () => void setImmediate(resolve)
        handle(text).then(resolve, reject)
      })
    }

    const closed = server.opened(
      {
        protocol: ws.protocol,
        send: connection.reply,
        // The reason may quote the client's text, and a close frame has room for only 123 bytes.
        close: (code, reason) => ws.close(code, reason?.slice(0, 40)),
        onMessage: (handle) => connection.onMessage(forwardTo(handle)),
      },
      undefined,
    )
    ws.on('close', (code, reason) => void closed(code, reason.toString()))
  }
}
