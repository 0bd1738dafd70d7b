import DataLoader from 'dataloader'
import {
  execute,
  getOperationAST,
  GraphQLError,
  parse,
  validate,
  type DocumentNode,
  type ExecutionArgs,
  type ExecutionResult,
  type GraphQLFormattedError,
} from 'graphql'
import { LRUCache } from 'lru-cache'
import { AppError } from '../../core/errors/app-error.js'
import { summarise } from '../../core/errors/report.js'
import type { FromModule } from '../../core/registration/collect.js'
import { waitForTimeSlice } from '../../core/async/time-slices.js'
import { truncate } from '../../core/text/truncate.js'
import { isLarge } from '../../core/text/size.js'
import type { Actor } from '../../core/use-case/actor.js'
import type { Call } from '../../core/use-case/use-case.js'
import type { Services } from '../../services/services.js'
import {
  createSizeLimit,
  isTooLarge,
  overSizeLimit,
  readsTooMuch,
  checkLargeVariables,
} from './size-limit.js'
import { countMutations, createCostCheck, tooDeep } from './cost-limit.js'
import type { GraphqlRegistration } from './resolvers.js'
import { buildModuleSchema, type ExecutionContext } from './schema.js'

const MAX_DOCUMENT_BYTES = 20 * 1024
const MAX_MESSAGE_LENGTH = 500
/** Building a result of more values than this counts as heavy work. */
const MANY_VALUES = 1000

interface OperationParams {
  operationName?: string | null
  variables?: Record<string, unknown> | null
}

export type Engine = ReturnType<typeof createEngine>

export const asGraphqlError = (error: AppError) =>
  new GraphQLError(error.message, undefined, undefined, undefined, undefined, error)

export function createEngine(
  modules: FromModule<GraphqlRegistration>[],
  { report, globalLimiter, auth }: Pick<Services, 'report' | 'globalLimiter' | 'auth'>,
) {
  const schema = buildModuleSchema(modules)
  const checkCost = createCostCheck(schema)
  const valid = new WeakSet<DocumentNode>()
  /** Valid documents that are also within the cost limits when they are sent without variables. */
  const withinLimits = new WeakSet<DocumentNode>()
  /** Documents whose result could have many values, with the variables of any request so far. */
  const heavy = new WeakSet<DocumentNode>()
  const largeResults = new WeakSet<ExecutionResult>()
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

    check(document: DocumentNode, { operationName, variables }: OperationParams): readonly GraphQLError[] {
      try {
        // A document's cost changes only with its variables.
        if ((variables || !withinLimits.has(document)) && checkCost(document, variables ?? {}) > MANY_VALUES)
          heavy.add(document)
        if (!valid.has(document)) {
          const errors = validate(schema, document, undefined, undefined, { maxErrors: 20 })
          if (errors.length > 0) return errors
          valid.add(document)
        }
        if (!variables) withinLimits.add(document)
        const operation = getOperationAST(document, operationName || undefined)
        if (operation && variables) checkLargeVariables(schema, operation, variables)
        return []
      } catch (error) {
        if (error instanceof GraphQLError) return [error]
        return [asGraphqlError(error instanceof AppError ? error : tooDeep())]
      }
    },

    /**
     * Counts each mutation after the first against the rate limit, since the request has already been counted
     * once. Throws before any mutation has run.
     */
    async admit({ document, operationName }: ExecutionArgs, client: string): Promise<void> {
      const operation = getOperationAST(document, operationName)
      const mutations = operation ? countMutations(document, operation) : 0
      for (let counted = 1; counted < mutations; counted++) {
        const { refusal } = await globalLimiter(client)
        if (refusal) throw refusal
      }
    },

    async execute(args: ExecutionArgs, actor: Actor | null, call: Call = {}): Promise<ExecutionResult> {
      const context = contextFor(actor, call, { auth, isHeavy: heavy.has(args.document) })
      const result = await execute({ ...args, contextValue: context })
      if (context.sizeLimit.isExceeded()) return errorResult(readsTooMuch())
      if (!isLarge(result.data)) return result
      largeResults.add(result)
      await waitForTimeSlice()
      return isTooLarge(result.data) ? errorResult(overSizeLimit('The result')) : result
    },

    /** Whether a result of `execute` has data that takes long to serialise. */
    hasLargeData: (result: ExecutionResult) => largeResults.has(result),

    /**
     * An error with no path is the library's report of an invalid request, and is safe to show. Any other error
     * comes from our code, and goes through `report`, which masks internal errors.
     */
    format(error: GraphQLError): GraphQLFormattedError {
      const { locations, path, originalError } = error
      if (!path && !(originalError instanceof AppError)) {
        return {
          message: truncate(error.message, MAX_MESSAGE_LENGTH),
          locations,
          extensions: { code: 'VALIDATION_FAILED', ...error.extensions },
        }
      }
      const field = error.nodes?.find((node) => node.kind === 'Field')?.name.value
      const { message, ...extensions } = summarise(report(originalError ?? error, { field }))
      return { message, locations, path, extensions }
    },
  }
}

const errorResult = (error: AppError): ExecutionResult => ({ data: null, errors: [asGraphqlError(error)] })

function contextFor(
  actor: Actor | null,
  call: Call,
  { auth, isHeavy }: { auth: Services['auth']; isHeavy: boolean },
): ExecutionContext {
  const loaders = new Map<unknown, DataLoader<string, unknown>>()
  let mutations = 0
  return {
    actor,
    async beforeMutation() {
      if (mutations++ > 0 && actor && !(await auth.isCurrent(actor))) {
        throw new AppError('UNAUTHENTICATED', 'The session changed while the operation was running')
      }
    },
    sizeLimit: createSizeLimit(isHeavy),
    client: call.client,
    userAgent: call.userAgent,
    // Not a getter: V8 would then move each operation's data to its old generation, which is slow to collect.
    signal: call.signal,
    load<Value>(batch: DataLoader.BatchLoadFn<string, Value>, key: string) {
      const loader = loaders.get(batch) ?? new DataLoader(batch)
      loaders.set(batch, loader)
      return loader.load(key) as Promise<Value>
    },
  }
}
