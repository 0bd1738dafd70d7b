import { defaultFieldResolver, execute, getOperationAST, isObjectType } from 'graphql'
import type {
  DocumentNode,
  ExecutionArgs,
  ExecutionResult,
  GraphQLFieldResolver,
  GraphQLSchema,
} from 'graphql'
import type { CompiledQuery } from 'graphql-jit'
import { LRUCache } from 'lru-cache'
import { lazy, type Awaitable } from '../../core/kit/flow.js'
import { isCompilable } from './compilable.js'

/** Compiling takes as long as some tens of runs, so it is kept for queries that have proved common. */
export const RUNS_BEFORE_COMPILING = 50
const MAX_COMPILED = 100

const library = lazy(() => import('graphql-jit'))

type Resolver = GraphQLFieldResolver<unknown, unknown>

const isThenable = (value: unknown) => typeof (value as PromiseLike<unknown> | null)?.then === 'function'
const asError = (reason: unknown) => (reason instanceof Error ? reason : new Error(String(reason)))

/**
 * GraphQL takes any iterable for a list, and compiled code only an array. It also miscounts an item that is
 * a rejected promise, while both take an item that is an Error for that item's failure.
 */
function listed(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (isThenable(value)) return Promise.resolve(value).then(listed)
  if (!(Symbol.iterator in value)) return value
  const items = Array.from(value as Iterable<unknown>)
  if (!items.some(isThenable)) return items
  return Promise.all(items.map((item) => Promise.resolve(item).catch(asError)))
}

/**
 * Compiled code reads a field with no resolver as a plain property, where GraphQL would call a method and await
 * a promise. So each gets a resolver, and a query gives the same before and after it is compiled.
 */
function resolveAllFields(schema: GraphQLSchema): void {
  for (const type of Object.values(schema.getTypeMap())) {
    if (!isObjectType(type) || type.name.startsWith('__')) continue
    for (const field of Object.values(type.getFields())) {
      const resolve: Resolver = field.resolve ?? defaultFieldResolver
      const isList = String(field.type).startsWith('[')
      field.resolve = isList ? (...args) => listed(resolve(...args)) : resolve
    }
  }
}

/** Returns GraphQL's `execute`, which runs common queries as compiled code. */
export function createExecutor(schema: GraphQLSchema): (args: ExecutionArgs) => Awaitable<ExecutionResult> {
  const runs = new WeakMap<DocumentNode, number>()
  const compiled = new LRUCache<DocumentNode, CompiledQuery>({ max: MAX_COMPILED })
  resolveAllFields(schema)

  async function compile(document: DocumentNode): Promise<void> {
    const { compileQuery, isCompiledQuery } = await library()
    const query = compileQuery(schema, document)
    if (isCompiledQuery(query)) compiled.set(document, query)
  }

  return (args) => {
    const { document, operationName, variableValues } = args
    const query = compiled.get(document)
    if (!query) {
      const count = (runs.get(document) ?? 0) + 1
      runs.set(document, count % RUNS_BEFORE_COMPILING)
      // A failure only leaves it as it is.
      if (count === RUNS_BEFORE_COMPILING && isCompilable(schema, document))
        compile(document).catch(() => undefined)
      return execute(args)
    }

    if (operationName && !getOperationAST(document, operationName)) return execute(args)
    const result = query.query(undefined, args.contextValue, variableValues)
    // With no data, the variables were refused and nothing has run. GraphQL itself words that.
    return result instanceof Promise || 'data' in result ? result : execute(args)
  }
}
