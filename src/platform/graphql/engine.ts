import DataLoader from 'dataloader'
import { execute, GraphQLError, parse, validate } from 'graphql'
import type { DocumentNode, ExecutionArgs, ExecutionResult, GraphQLFormattedError } from 'graphql'
import { LRUCache } from 'lru-cache'
import type { Actor } from '../auth/actor.js'
import { AppError } from '../errors/app-error.js'
import { summarise } from '../errors/report.js'
import type { MountedModule } from '../modules/module.js'
import type { Services } from '../services.js'
import type { Call } from '../use-case/use-case.js'
import { createCostCheck, tooDeep } from './cost.js'
import type { GraphqlContext } from './resolvers.js'
import { buildModuleSchema } from './schema.js'

const MAX_DOCUMENT_BYTES = 20 * 1024
const MAX_RESULT_CHARACTERS = 16_000_000

export type Engine = ReturnType<typeof createEngine>

export const asGraphqlError = (error: AppError) =>
  new GraphQLError(error.message, undefined, undefined, undefined, undefined, error)

/** What GraphQL over HTTP and over WebSocket have in common. */
export function createEngine(modules: MountedModule[], { report }: Services) {
  const schema = buildModuleSchema(modules)
  const checkCost = createCostCheck(schema)
  const verdicts = new WeakMap<DocumentNode, readonly GraphQLError[]>()
  const documents = new LRUCache<string, DocumentNode>({
    // A syntax tree is some fifty times the size of its text.
    maxSize: 256 * 1024,
    sizeCalculation: (_, query) => query.length + 64,
    memoMethod: (query) => parse(query),
  })

  return {
    schema,

    /** Throws a GraphQLError. */
    parse(query: string): DocumentNode {
      if (Buffer.byteLength(query) > MAX_DOCUMENT_BYTES) {
        throw asGraphqlError(new AppError('PAYLOAD_TOO_LARGE', 'The document is over the limit of 20 KiB'))
      }
      try {
        return documents.memo(query)
      } catch (error) {
        // Anything but a syntax error is the parser running out of stack.
        if (!(error instanceof GraphQLError)) throw asGraphqlError(tooDeep())
        throw new GraphQLError(
          error.message,
          undefined,
          error.source,
          error.positions,
          undefined,
          undefined,
          { code: 'BAD_REQUEST' },
        )
      }
    },

    check(document: DocumentNode, variables?: Record<string, unknown> | null): readonly GraphQLError[] {
      try {
        checkCost(document, variables ?? {})
        const errors =
          verdicts.get(document) ?? validate(schema, document, undefined, undefined, { maxErrors: 20 })
        if (errors.length === 0) verdicts.set(document, errors)
        return errors
      } catch (error) {
        return [asGraphqlError(error instanceof AppError ? error : tooDeep())]
      }
    },

    async execute(args: ExecutionArgs, actor: Actor | null, call: Call = {}): Promise<ExecutionResult> {
      const result = await execute({ ...args, contextValue: contextFor(actor, call) })
      // Aliases can repeat one long text hundreds of times, which costs nothing until it is serialised.
      if (charactersIn(result.data) <= MAX_RESULT_CHARACTERS) return result
      const refusal = new AppError('BAD_REQUEST', 'The result is over the limit of 16 million characters')
      return { data: null, errors: [asGraphqlError(refusal)] }
    },

    /** An error with no path is the library's word on the request. Any other is ours, and may be internal. */
    format(error: GraphQLError): GraphQLFormattedError {
      const { locations, path, originalError } = error
      if (!path && !(originalError instanceof AppError)) {
        return {
          message: error.message,
          locations,
          extensions: { code: 'VALIDATION_FAILED', ...error.extensions },
        }
      }
      const { message, ...extensions } = summarise(report(originalError ?? error))
      return { message, locations, path, extensions }
    },
  }
}

function contextFor(actor: Actor | null, call: Call): GraphqlContext {
  const loaders = new Map<unknown, DataLoader<string, unknown>>()
  return {
    actor,
    get signal() {
      return call.signal
    },
    load<Value>(batch: DataLoader.BatchLoadFn<string, Value>, key: string) {
      const loader = loaders.get(batch) ?? new DataLoader(batch)
      loaders.set(batch, loader)
      return loader.load(key) as Promise<Value>
    },
  }
}

function charactersIn(value: unknown): number {
  if (typeof value === 'string') return value.length
  return Object.entries(value ?? {}).reduce((sum, [key, child]) => sum + key.length + charactersIn(child), 0)
}
