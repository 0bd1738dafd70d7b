import type DataLoader from 'dataloader'
import type { GraphQLResolveInfo } from 'graphql'
import { isRecord } from '../../core/text/json.js'
import type { Actor } from '../../core/use-case/actor.js'
import {
  childOf,
  describe,
  comparableFormsOf,
  allowsNull,
  type Description,
} from '../../core/use-case/joi-description.js'
import type { Call, UseCase } from '../../core/use-case/use-case.js'

/**
 * The third argument of a GraphQL resolver. It is also a `Call`, so you can pass it on as the third argument of a
 * use case.
 *
 * @example
 * // Defined once, outside the resolver, so that all the calls join one batch.
 * async function foldersById(ids: readonly string[]) {
 *   const found = await folders.getMany(ids)
 *   return ids.map((id) => found.find((folder) => folder.id === id) ?? null)
 * }
 *
 * const resolvers = {
 *   Note: {
 *     folder: (note: Note, _args: unknown, context: GraphqlContext) => context.load(foldersById, note.folderId),
 *   },
 * }
 */
export interface GraphqlContext extends Call {
  /** The signed-in caller. It is `null` for an anonymous caller, and always `null` inside a subscription's result. */
  actor: Actor | null
  /**
   * Loads one value by key, and batches the lookups with DataLoader to avoid N+1 queries. Calls in the same
   * event-loop tick that pass the same `batch` function become one call of `batch(keys)`. Define that function
   * once: an inline arrow function is a new function each time, so nothing would be batched. `batch` must resolve
   * to an array with one value for each key, in the same order. Use `null` for a missing value, or an `Error` to
   * fail only that key. Values are cached until the GraphQL operation ends, and a mutation does not clear them.
   * `load` does not check permissions.
   */
  load<Value>(batch: DataLoader.BatchLoadFn<string, Value>, key: string): Promise<Value>
}

export type Resolver = (
  parent: never,
  args: never,
  context: GraphqlContext,
  info?: GraphQLResolveInfo,
) => unknown

/**
 * The resolver of a field of the GraphQL `Subscription` type. It sends each event of one topic to the subscribers
 * that the topic's `visibility` rule allows. Subscribers with the same query share one result, so the resolvers of
 * nested fields get no actor.
 *
 * @example
 * const noteEvents: Subscription = {
 *   topic: 'note',
 *   resolve: ({ name, data }: { name: string; data: { id?: string } }) => ({ event: name, noteId: data.id }),
 * }
 */
export interface Subscription {
  /** The part of the event names before the first dot: `'note'` for `note.created` and `note.deleted`. */
  topic: string
  /**
   * Turns an event, as the visibility rule shows it, into the field's value. It must also handle the event named
   * `reset`, whose `data` is `{}`. That event tells the client that it may have missed events, and should reload
   * its data.
   */
  resolve(event: { name: string; data: never }): unknown
}

/**
 * A module's part of the GraphQL schema. `graphqlOf` generates one from use cases. Write one by hand for
 * relations, computed fields and subscriptions. An invalid schema stops startup with an error that names the
 * module.
 *
 * @example
 * const wordCount: GraphqlDefinition = {
 *   typeDefs: 'extend type Note { wordCount: Int! }',
 *   resolvers: { Note: { wordCount: (note: Note) => note.title.split(' ').length } },
 * }
 */
export interface GraphqlDefinition {
  /**
   * Type definitions in the GraphQL schema language. Add root fields with `extend type Query`,
   * `extend type Mutation` or `extend type Subscription`.
   */
  typeDefs: string
  /**
   * The resolvers, by type name and then by field name. Each is a function `(parent, args, context, info)`, or a
   * `Subscription` for a subscription field. Access is not checked for you, so call a use case or check
   * `context.actor`.
   */
  resolvers: Record<string, Record<string, Resolver | Subscription>>
}

export interface GraphqlRegistration {
  /**
   * The module's GraphQL types and resolvers. Give an array to combine generated and handwritten definitions, as
   * in `[graphqlOf(…), { typeDefs, resolvers }]`. If two have a resolver for the same field, the later one is
   * used.
   */
  graphql?: GraphqlDefinition | GraphqlDefinition[]
}

/**
 * Creates a GraphQL resolver that calls a use case, for a field whose type definition you write yourself. The use
 * case's input is the field's arguments, with the fields of an `input` argument merged in. A `null` argument is
 * treated as absent, and so is a `null` inside `input` unless the schema allows it. If the use case returns
 * nothing, the field's value is `true`.
 *
 * @example
 * const graphql: GraphqlDefinition = {
 *   typeDefs: 'extend type Mutation { archiveNote(id: ID!): Boolean! }',
 *   resolvers: { Mutation: { archiveNote: resolver(notes.archive) } },
 * }
 */
export function resolver(useCase: UseCase): Resolver {
  return async (_, args: Arguments, context) => {
    const result = await resolveInput(useCase, args, context)
    return result === undefined ? true : result
  }
}

interface Arguments {
  input?: object
}

export function resolveInput(useCase: UseCase, { input, ...args }: Arguments, context: GraphqlContext) {
  const given = Object.entries(args).filter(([, value]) => value !== null)
  const fields = withoutNulls(input ?? {}, describe(useCase.input)) as object
  return useCase(context.actor, { ...fields, ...Object.fromEntries(given) }, context)
}

/**
 * In GraphQL, every optional field may be null. A null is treated as absent unless the use case's schema allows
 * null.
 */
function withoutNulls(value: unknown, schema?: Description): unknown {
  if (!schema) return value
  if (Array.isArray(value)) return value.map((item, index) => withoutNulls(item, childOf(schema, `${index}`)))
  if (!isRecord(value)) return value
  const forms = comparableFormsOf(schema)
  if (forms) return withoutNulls(value, forms.bounds)

  const result: Record<string, unknown> = {}
  for (const [key, child] of Object.entries(value)) {
    const field = childOf(schema, key)
    if (child !== null || !field || allowsNull(field)) result[key] = withoutNulls(child, field)
  }
  return result
}
