import { assertValidSchema, buildASTSchema, isObjectType, parse, print } from 'graphql'
import type { DocumentNode, GraphQLField, GraphQLResolveInfo, GraphQLSchema } from 'graphql'
import { moduleError } from '../../core/errors/startup-error.js'
import type { FromModule } from '../../core/registration/collect.js'
import type { SizeLimit } from './size-limit.js'
import { isPaged } from './cost-limit.js'
import type { GraphqlContext, GraphqlDefinition, GraphqlRegistration, Resolver } from './resolvers.js'

export interface ExecutionContext extends GraphqlContext {
  sizeLimit: SizeLimit
  /** Fails if the caller's session has ended since the operation's first mutation. */
  beforeMutation(): Promise<void>
}

/** How a subscription field tells the WebSocket transport which topic it is about. */
export interface SubscribeContext {
  follow(topic: string): AsyncIterable<never>
}

export function buildModuleSchema(modules: FromModule<GraphqlRegistration>[]): GraphQLSchema {
  const withGraphql = modules.filter(({ graphql }) => graphql)
  const build = (some: FromModule<GraphqlRegistration>[]) =>
    assemble(some.flatMap(({ graphql }) => graphql ?? []))
  try {
    return build(withGraphql)
  } catch (error) {
    // Blame the module without which the schema builds.
    const culprit = withGraphql.findLast((module) =>
      succeeds(() => build(withGraphql.filter((other) => other !== module))),
    )
    throw moduleError((culprit ? [culprit] : withGraphql).map(({ file }) => file).join(' or '), error)
  }
}

function succeeds(build: () => unknown): boolean {
  try {
    return Boolean(build())
  } catch {
    return false
  }
}

/**
 * Two modules may generate the same type from one Joi schema. Different types with the same name are still an
 * error.
 */
function withoutDuplicates(document: DocumentNode): DocumentNode {
  const byText = new Map(
    document.definitions.map((node, index) => [
      node.kind.endsWith('TypeDefinition') ? print(node) : index,
      node,
    ]),
  )
  return { ...document, definitions: [...byText.values()] }
}

function assemble(moduleDefinitions: GraphqlDefinition[]): GraphQLSchema {
  const typeDefs = moduleDefinitions.map((definition) => definition.typeDefs).join('\n')
  // A type must have a field, so a root type is declared only if a module extends it. Query is mandatory, so it
  // gets a placeholder field if no module does.
  const roots = ['Query', 'Mutation', 'Subscription'].filter((root) =>
    new RegExp(`extend\\s+type\\s+${root}\\b`).test(typeDefs),
  )
  const placeholder = roots.includes('Query') ? '' : 'type Query { _: Boolean }'
  const document = parse([placeholder, ...roots.map((root) => `type ${root}`), typeDefs].join('\n'))
  const schema = buildASTSchema(withoutDuplicates(document))

  for (const [typeName, resolvers] of moduleDefinitions.flatMap((definition) =>
    Object.entries(definition.resolvers),
  )) {
    const type = schema.getType(typeName)
    for (const [name, resolver] of Object.entries(resolvers)) {
      const field = isObjectType(type) ? type.getFields()[name] : undefined
      if (!field) throw new Error(`the schema has no ${typeName}.${name} to resolve`)
      if (typeof resolver === 'function') {
        field.resolve = withSizeLimit(resolver, typeName, field)
        field.extensions = { isRecordList: 'isRecordList' in resolver && resolver.isRecordList }
      } else {
        field.subscribe = (_event, _args, context: SubscribeContext) => context.follow(resolver.topic)
        field.resolve = (event) => resolver.resolve(event as never)
      }
    }
  }
  assertValidSchema(schema)
  return schema
}

/**
 * Applies the size limit to a resolver. A nested field with no arguments, such as an article's author, is not
 * counted, so that one page can always be read in full. Mutations are not counted either: each already counts
 * against the rate limit, and an error halfway would hide the results of those that have run.
 */
function withSizeLimit(resolver: Resolver, typeName: string, field: GraphQLField<unknown, unknown>) {
  const isCounted = field.args.length > 0
  const isPage = isPaged(field)
  return (parent: unknown, args: object, context: ExecutionContext, info: GraphQLResolveInfo) => {
    const resolve = () => resolver(parent as never, args as never, context, info)
    if (typeName === 'Mutation') return context.beforeMutation().then(resolve)
    if (typeName === 'Query') return context.sizeLimit.runQueued(args, resolve, isPage)
    return isCounted ? context.sizeLimit.run(args, resolve) : resolve()
  }
}
