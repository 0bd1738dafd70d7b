import { getOperationAST, type DocumentNode, type ExecutionResult, type GraphQLError } from 'graphql'
import Joi from 'joi'
import { AppError, type ErrorCode } from '../../core/errors/app-error.js'
import { lazy } from '../../core/async/control-flow.js'
import { yieldIfBusy } from '../../core/async/time-slices.js'
import { isRecord, jsonChunks, parseJson } from '../../core/text/json.js'
import { joinChunks } from '../../core/text/join-chunks.js'
import { isLarge } from '../../core/text/size.js'
import { createNegotiator } from '../http/response/content-negotiation.js'
import type { Context } from '../http/routes/context.js'
import { asGraphqlError, type Engine } from './engine.js'
import { PersistedQueryError, STRICT_TYPE } from './error-responses.js'

interface Params {
  query: string
  operationName?: string | null
  variables?: Record<string, unknown> | null
  extensions?: object | null
}

const paramsSchema = Joi.object<Params>({
  query: Joi.string().required(),
  operationName: Joi.string().allow(null, ''),
  variables: Joi.object().allow(null),
  extensions: Joi.object().allow(null),
})
  .required()
  .label('request')
  .prefs({ convert: false, stripUnknown: true, errors: { wrap: { label: false } } })

const GRAPHIQL_POLICY =
  "default-src 'self' data:; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; frame-ancestors 'none'"

const loadKoaGraphql = lazy(() => import('koa-graphql'))

const errorResult = (code: ErrorCode, message: string) => ({
  errors: [asGraphqlError(new AppError(code, message))],
})

/**
 * Implements the GraphQL over HTTP specification. koa-graphql only serves the GraphiQL page: it predates that
 * specification, sends other statuses and media types, and lets a URL's query replace that of a POST.
 */
export function createHttpHandler(engine: Engine, { graphiql }: { graphiql: boolean }) {
  const { schema } = engine
  const choose = createNegotiator([
    { name: 'json', types: ['application/json'] },
    { name: 'graphql', types: [STRICT_TYPE] },
    ...(graphiql ? [{ name: 'html', types: ['text/html'] }] : []),
  ])

  async function showGraphiql(ctx: Context): Promise<void> {
    const { graphqlHTTP } = await loadKoaGraphql()
    // koa-graphql would run a query that is in the URL, bypassing the limits.
    ctx.querystring = ''
    Object.assign(ctx.req, { body: {} })
    ctx.set('Content-Security-Policy', GRAPHIQL_POLICY)
    await graphqlHTTP({ schema, graphiql: { headerEditorEnabled: true } })(ctx)
  }

  /** A result with no `data` means that the request was rejected before execution. */
  async function run(ctx: Context, params: Params): Promise<ExecutionResult> {
    const { query, operationName, variables } = params
    let document: DocumentNode
    try {
      document = engine.parse(query)
    } catch (error) {
      return { errors: [error as GraphQLError] }
    }

    const kind = getOperationAST(document, operationName)?.operation
    if (kind === 'subscription')
      return errorResult('BAD_REQUEST', 'Subscriptions need a WebSocket, with graphql-transport-ws')
    const errors = engine.check(document, params)
    if (errors.length > 0) return { errors }

    const args = { schema, document, operationName, variableValues: variables }
    if (kind === 'mutation') {
      if (ctx.method !== 'POST') {
        ctx.status = 405
        ctx.set('Allow', 'POST')
        return errorResult('METHOD_NOT_ALLOWED', 'Can only perform a mutation operation from a POST request.')
      }
      await engine.admit(args, ctx.state.client)
    }
    return engine.execute(args, ctx.state.actor, ctx.state)
  }

  return async (ctx: Context): Promise<void> => {
    const type = choose(ctx)?.types[0]
    if (!type) throw new AppError('NOT_ACCEPTABLE', `This is available as application/json or ${STRICT_TYPE}`)
    if (type === 'text/html' && ctx.method === 'GET') return showGraphiql(ctx)

    await yieldIfBusy()
    const result = await run(ctx, paramsOf(ctx))
    const body = { ...result, errors: result.errors?.map(engine.format) }
    const encoded =
      engine.hasLargeData(result) || isLarge(body.errors) ? await joinChunks(jsonChunks(body)) : body
    // The time limit has passed, and the 503 has been sent.
    if (ctx.state.isAborted) return

    // Once execution has begun, the status is 200. An earlier error is 400, but only for clients that accept
    // application/graphql-response+json.
    const isStrict = type === STRICT_TYPE
    if (ctx.status !== 405) ctx.status = result.data !== undefined || !isStrict ? 200 : 400
    ctx.set({
      'Content-Type': `${isStrict ? type : 'application/json'}; charset=utf-8`,
      'Cache-Control': 'no-store',
    })
    ctx.body = encoded
  }
}

function paramsOf(ctx: Context): Params {
  const { method, state } = ctx
  // Forms are rejected to prevent CSRF: any site can make a browser post one.
  if (state.isForm) throw new AppError('UNSUPPORTED_MEDIA_TYPE', 'Send GraphQL as application/json')
  const parsed = (value: unknown) => (typeof value === 'string' && value ? parseJson(value) : undefined)
  const given =
    method === 'POST'
      ? state.body
      : { ...ctx.query, variables: parsed(ctx.query.variables), extensions: parsed(ctx.query.extensions) }
  if (Array.isArray(given))
    throw new AppError('BAD_REQUEST', 'Batching is not supported: send one operation per request')
  if (isRecord(given) && !given.query && isRecord(given.extensions) && given.extensions.persistedQuery) {
    throw new PersistedQueryError()
  }
  const result = paramsSchema.validate(given)
  if (result.error) throw new AppError('BAD_REQUEST', result.error.message)
  return { ...result.value, operationName: result.value.operationName || undefined }
}
