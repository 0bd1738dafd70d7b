import {
  coerceInputValue,
  GraphQLError,
  isInputType,
  typeFromAST,
  type GraphQLSchema,
  type NamedTypeNode,
  type OperationDefinitionNode,
} from 'graphql'
import { waitForTimeSlice, yieldIfBusy } from '../../core/async/time-slices.js'
import { AppError } from '../../core/errors/app-error.js'
import { truncate } from '../../core/text/truncate.js'

const MAX_CHARACTERS = 16_000_000
/** Limits the recursion. It is deeper than any JSON that the service accepts. */
const MAX_DEPTH = 64
/** How many Query fields run at once. If all started together, all would be loaded before any was counted. */
const QUEUE_COUNT = 8
/** JSON writes most of these as six characters. */
// eslint-disable-next-line no-control-regex
const CONTROL = /[\0-\x08\v\f\x0e-\x1f]/

export const overSizeLimit = (what: string) =>
  new AppError('BAD_REQUEST', `${what} is over the limit of 16 million characters`)

export const readsTooMuch = () => overSizeLimit('The data that this operation reads')

/** Aliases can repeat one long string hundreds of times, which uses no memory until the result is serialised. */
export const isTooLarge = (result: unknown) => charactersIn(result) > MAX_CHARACTERS

/**
 * Roughly the length of a value's JSON, counted no further than the limit. With `seen`, it is the size in memory
 * instead: an object counts only the first time that it is met, and JSON's escapes do not count.
 */
function charactersIn(root: unknown, seen?: WeakSet<object>): number {
  let characters = 0
  function walk(value: unknown, depth: number): void {
    if (characters > MAX_CHARACTERS) return
    if (typeof value === 'string') {
      characters += !seen && CONTROL.test(value) ? JSON.stringify(value).length : value.length
      return
    }
    characters++
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return
    if (depth > MAX_DEPTH || seen?.has(value)) return
    seen?.add(value)
    if (Array.isArray(value)) {
      for (const item of value) walk(item, depth + 1)
      characters += value.length
      return
    }
    for (const key of Object.keys(value)) {
      characters += key.length
      walk((value as Record<string, unknown>)[key], depth + 1)
    }
  }
  walk(root, 0)
  return characters
}

export type SizeLimit = ReturnType<typeof createSizeLimit>

/**
 * Limits the total size of one operation's resolver arguments and results, including fields that it does not
 * select.
 */
export function createSizeLimit(isHeavy: boolean) {
  const loaded = new WeakSet<object>()
  const queues: Promise<unknown>[] = []
  let started = 0
  let total = 0
  let isExceeded = false

  function countResult(result: unknown): unknown {
    // A plain string goes straight into the result, which has a size limit of its own.
    if (typeof result === 'object') total += charactersIn(result, loaded)
    return result
  }

  function run(args: object, resolve: () => unknown): unknown {
    if (!isExceeded) total += charactersIn(args)
    isExceeded = total > MAX_CHARACTERS
    if (isExceeded) throw readsTooMuch()
    const result = resolve()
    return result instanceof Promise ? result.then(countResult) : countResult(result)
  }

  return {
    isExceeded: () => isExceeded,
    run,
    /**
     * Runs a Query field in one of the queues. Pages are large, so they share one extra queue and run one at a
     * time.
     */
    runQueued(args: object, resolve: () => unknown, isPage: boolean): Promise<unknown> {
      const queue = isPage ? QUEUE_COUNT : started++ % QUEUE_COUNT
      const result = (queues[queue] ?? Promise.resolve()).then(async () => {
        await yieldIfBusy()
        const value = await run(args, resolve)
        // GraphQL builds this field's part of the result as soon as it has the value.
        await (isHeavy ? waitForTimeSlice() : yieldIfBusy())
        return value
      })
      queues[queue] = result.catch(() => undefined)
      return result
    },
  }
}

/** A running subscription keeps its message in memory, along with a syntax tree about fifty times as large. */
const MAX_SUBSCRIBED_BYTES = 256 * 1024

/**
 * Limits the total size of one connection's subscriptions. Returns a function that counts a new subscription, or
 * throws if it does not fit. `running` has a key for the id of each operation that has not yet ended.
 */
export function createSubscriptionLimit() {
  const bytesById = new Map<string, number>()

  return (message: { id: string; bytes: number }, running: object): void => {
    for (const id of bytesById.keys()) if (!Object.hasOwn(running, id)) bytesById.delete(id)
    const total = [...bytesById.values()].reduce((sum, bytes) => sum + bytes, message.bytes)
    if (total > MAX_SUBSCRIBED_BYTES) {
      throw new AppError('BAD_REQUEST', "A connection's subscriptions are over the limit of 256 KiB together")
    }
    bytesById.set(message.id, message.bytes)
  }
}

const SMALL_VARIABLES = 1000

/**
 * graphql-js prints an invalid variable in full, in each of up to 50 errors. When the variables are large, this
 * check runs first and throws one short error instead.
 */
export function checkLargeVariables(
  schema: GraphQLSchema,
  { variableDefinitions = [] }: OperationDefinitionNode,
  variables: Record<string, unknown>,
): void {
  if (charactersIn(variables) <= SMALL_VARIABLES) return
  for (const definition of variableDefinitions) {
    const name = definition.variable.name.value
    const type = typeFromAST(schema, definition.type as NamedTypeNode)
    if (!isInputType(type) || !Object.hasOwn(variables, name)) continue
    coerceInputValue(variables[name], type, (path, _value, { message }) => {
      const location = truncate([name, ...path].join('.'))
      throw new GraphQLError(
        `Variable "$${name}" got an invalid value at "${location}"; ${truncate(message)}`,
        definition,
      )
    })
  }
}
