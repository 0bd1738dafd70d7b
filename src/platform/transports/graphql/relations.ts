import { nameOfSchema } from '../../core/use-case/schemas.js'
import type { UseCase } from '../../core/use-case/use-case.js'
import { lookUpMany } from '../../services/resources/batch-lookup.js'
import {
  embeddedOf,
  lookupInputsOf,
  type Relation,
  type Relations,
} from '../../services/resources/relations.js'
import { pascal } from './joi-to-sdl.js'
import type { GraphqlContext, GraphqlDefinition } from './resolvers.js'

/** `context.load` batches the calls that pass the same function, and this one depends on the caller. */
function resolverFor(relation: Relation<never>, get: UseCase) {
  const batches = new WeakMap<GraphqlContext, (keys: readonly string[]) => Promise<unknown[]>>()
  const parse = (key: string) => JSON.parse(key) as { id: string }
  async function resolve(record: never, _args: unknown, context: GraphqlContext) {
    const batch = batches.get(context) ?? ((keys) => lookUpMany(get, context.actor, keys.map(parse), context))
    batches.set(context, batch)
    const lookups = lookupInputsOf(relation, record).map((input) =>
      context.load(batch, JSON.stringify(input)),
    )
    return embeddedOf(relation, await Promise.all(lookups))
  }
  return Object.assign(resolve, { isRecordList: relation.isList })
}

/**
 * Adds a GraphQL field to `type` for each relation. A field is `null` if the caller may not see the related record. The
 * related record's own type must already be in the schema.
 *
 * @example
 * const graphql = [graphqlOf({ Query: { invoice: useCases.get } }), graphqlRelations('Invoice', related)]
 */
export function graphqlRelations(
  type: string,
  { byName }: Pick<Relations<never>, 'byName'>,
): GraphqlDefinition {
  const all = Object.entries(byName).flatMap(([name, relation]) =>
    relation.get ? { name, relation, get: relation.get } : [],
  )
  if (all.length === 0) return { typeDefs: '', resolvers: {} }
  const fields = all.map(({ name, relation, get }) => {
    const one = pascal(nameOfSchema(get.output) ?? name)
    return `${name}: ${relation.isList ? `[${one}!]!` : one}`
  })
  return {
    typeDefs: `extend type ${type} {\n  ${fields.join('\n  ')}\n}`,
    resolvers: {
      [type]: Object.fromEntries(all.map(({ name, relation, get }) => [name, resolverFor(relation, get)])),
    },
  }
}
