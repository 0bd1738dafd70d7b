import type DataLoader from 'dataloader'
import type { Actor } from '../auth/actor.js'
import type { Call, UseCase } from '../use-case/use-case.js'

export interface GraphqlContext extends Call {
  actor: Actor | null
  /** Joins all of a request's calls that share `batch` into one. */
  load<Value>(batch: DataLoader.BatchLoadFn<string, Value>, key: string): Promise<Value>
}

export type Resolver = (parent: never, args: never, context: GraphqlContext) => unknown

/**
 * A field of `Subscription`: the events of one topic, as far as the listener may see them, and `reset`.
 * Listeners with the same query share one result, so the resolvers below this one get no actor.
 */
export interface Subscription {
  topic: string
  resolve(event: { name: string; data: never }): unknown
}

export interface GraphqlOffer {
  /** Adds to the roots with `extend type Query`, `Mutation` or `Subscription`. */
  typeDefs: string
  resolvers: Record<string, Record<string, Resolver | Subscription>>
}

/** A resolver for a use case: its input is the arguments, with `input` spread. No result becomes `true`. */
export function resolver(useCase: UseCase): Resolver {
  return async (_, { input, ...args }: { input?: object }, context) => {
    const given = Object.entries(args).filter(([, value]) => value !== null)
    const result = await useCase(context.actor, { ...input, ...Object.fromEntries(given) }, context)
    return result === undefined ? true : result
  }
}
