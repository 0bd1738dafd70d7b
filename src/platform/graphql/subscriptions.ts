import { createSourceEventStream, type ExecutionArgs, type ExecutionResult } from 'graphql'
import { oncePerDelivery, topicOf, type Delivery, type Feed } from '../events/feed.js'
import type { Connection } from '../ws/connection.js'
import type { Engine } from './engine.js'
import type { FollowingContext } from './schema.js'

const MAX_WAITING_EVENTS = 10_000

/**
 * graphql-ws would run and serialise an event once per listener. So it is given a stream that never
 * yields, and each event is run once per distinct query and written to the sockets from here.
 */
export function createSubscriptions(engine: Engine, feed: Feed) {
  const resultsOf = oncePerDelivery(() => new Map<string, Promise<string>>())

  function resultFor(delivery: Delivery, args: ExecutionArgs, key: string): Promise<string> {
    const run = async () => {
      const { data, errors } = await engine.execute({ ...args, rootValue: delivery }, null)
      return JSON.stringify({ data, errors: errors?.map(engine.format) })
    }
    const results = resultsOf(delivery)
    const result = results.get(key) ?? run()
    results.set(key, result)
    return result
  }

  return async function subscribe(connection: Connection, id: string, args: ExecutionArgs) {
    const { schema, document, variableValues, operationName } = args
    const key = JSON.stringify([document.loc?.source.body, variableValues, operationName])
    const prefix = `{"id":${JSON.stringify(id)},"type":"next","payload":`

    function follow(topic: string): AsyncIterableIterator<never> {
      let [turn, waiting, active] = [Promise.resolve(), 0, true]
      const stop = feed.listen({
        actor: connection.actor,
        sink: connection.socket,
        send(delivery) {
          if (delivery.name !== 'reset' && topicOf(delivery.name) !== topic) return
          if (++waiting > MAX_WAITING_EVENTS) return connection.ws.terminate()
          const result = resultFor(delivery, args, key)
          turn = turn
            .then(() => result)
            .then((payload) => {
              waiting--
              if (active) connection.push(`${prefix}${payload}}`)
            })
        },
      })

      const done = { done: true, value: undefined } as const
      let end: (result: typeof done) => void
      const ended = new Promise<typeof done>((resolve) => (end = resolve))
      const stream = {
        next: () => ended,
        return: () => {
          active = false
          stop()
          end(done)
          return ended
        },
        // graphql-ws calls return() only on what it takes for a generator.
        [Symbol.toStringTag]: 'AsyncGenerator',
        [Symbol.asyncIterator]: () => stream,
      }
      return stream
    }

    const context: FollowingContext = { follow }
    return createSourceEventStream(
      schema,
      document,
      undefined,
      context,
      variableValues ?? undefined,
      operationName,
    ) as Promise<AsyncIterableIterator<ExecutionResult> | ExecutionResult>
  }
}
