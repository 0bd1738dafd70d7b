import { getOperationAST, type ExecutionResult } from 'graphql'
import Joi from 'joi'
import { AppError } from '../../core/errors/app-error.js'
import { lazy } from '../../core/kit/flow.js'
import { isRecord, parseJson } from '../../core/text/json.js'
import { createChooser } from '../http/representation/accept.js'
import type { Context } from '../http/routes/context.js'
import { asGraphqlError, type Engine } from './engine.js'
import { PersistedQueryProbe, STRICT_TYPE } from './problems.js'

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

const GRAPHIQL_POLICY =
  "default-src 'self' data:; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; frame-ancestors 'none'"

const library = lazy(() => import('koa-graphql'))

/** koa-graphql runs the request. Around it, this holds to the GraphQL over HTTP specification. */
export function createHttpHandler(engine: Engine, { graphiql }: { graphiql: boolean }) {
  const { schema } = engine
  const choose = createChooser([
    { name: 'json', types: ['application/json'] },
    { name: 'graphql', types: [STRICT_TYPE] },
    ...(graphiql ? [{ name: 'html', types: ['text/html'] }] : []),
  ])

  return async (ctx: Context): Promise<void> => {
    const { graphqlHTTP } = await library()
    const type = choose(ctx)?.types[0]
    if (!type) throw new AppError('NOT_ACCEPTABLE', `This is available as application/json or ${STRICT_TYPE}`)
    const isPage = type === 'text/html' && ctx.method === 'GET'
    const params = isPage ? undefined : paramsOf(ctx)

    // The library reads these, and would let the URL override a body.
    Object.assign(ctx.req, { body: params ?? {} })
    ctx.querystring = ''
    if (!params) {
      ctx.set('Content-Security-Policy', GRAPHIQL_POLICY)
      return graphqlHTTP({ schema, graphiql: { headerEditorEnabled: true } })(ctx)
    }

    const { method } = ctx
    const refusals: Error[] = []
    if (method === 'HEAD') ctx.method = 'GET'
    await graphqlHTTP({
      schema,
      async customExecuteFn(args) {
        // The library would turn a throw into a 400.
        await engine.admit(args, ctx.state.client).catch((error: Error) => refusals.push(error))
        return refusals.length > 0 ? {} : engine.execute(args, ctx.state.actor, ctx.state)
      },
      customParseFn: ({ body }) => engine.parse(body),
      customValidateFn: (_, document) =>
        getOperationAST(document, params.operationName)?.operation === 'subscription'
          ? [
              asGraphqlError(
                new AppError('BAD_REQUEST', 'Subscriptions need a WebSocket, with graphql-transport-ws'),
              ),
            ]
          : engine.check(document, params),
      customFormatErrorFn: engine.format,
    })(ctx)
    ctx.method = method
    if (refusals[0]) throw refusals[0]

    // Once execution has begun the status is 200. Before that it is 400, but only to clients of the newer type.
    const isStrict = type === STRICT_TYPE
    const executed = (ctx.body as ExecutionResult).data !== undefined
    if (ctx.status !== 405) ctx.status = executed || !isStrict ? 200 : 400
    ctx.set({
      'Content-Type': `${isStrict ? type : 'application/json'}; charset=utf-8`,
      'Cache-Control': 'no-store',
    })
  }
}

function paramsOf({ method, query, state }: Context): Params {
  // Any site can make a browser post a form.
  if (state.isForm) throw new AppError('UNSUPPORTED_MEDIA_TYPE', 'Send GraphQL as application/json')
  const parsed = (value: unknown) => (typeof value === 'string' && value ? parseJson(value) : undefined)
  const given =
    method === 'POST'
      ? state.body
      : { ...query, variables: parsed(query.variables), extensions: parsed(query.extensions) }
  if (Array.isArray(given))
    throw new AppError('BAD_REQUEST', 'Batches are not taken: send one operation a request')
  if (isRecord(given) && !given.query && isRecord(given.extensions) && given.extensions.persistedQuery) {
    throw new PersistedQueryProbe()
  }
  const result = paramsSchema.validate(given, {
    convert: false,
    stripUnknown: true,
    errors: { wrap: { label: false } },
  })
  if (result.error) throw new AppError('BAD_REQUEST', result.error.message)
  return { ...result.value, operationName: result.value.operationName || undefined }
}
