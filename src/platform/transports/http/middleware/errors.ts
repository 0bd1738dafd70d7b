import { inspect } from 'node:util'
import type { AppError } from '../../../core/errors/app-error.js'
import { toPlainText } from '../../../core/text/plain-text.js'
import { toXml } from '../../../core/text/xml.js'
import type { Services } from '../../../services/services.js'
import { createNegotiator } from '../response/content-negotiation.js'
import { PROBLEM_JSON, PROBLEM_XML, toProblem } from '../response/problem-details.js'
import type { Renderer } from '../response/formats.js'
import { isClientDisconnect } from '../request/client-disconnect.js'
import type { Context, HttpMiddleware } from '../routes/context.js'
import { createErrorPage } from './error-page.js'

/** These headers describe the response that the error replaces, so they are removed. All other headers stay. */
const STALE_HEADERS = [
  'ETag',
  'Location',
  'Content-Disposition',
  'Content-Encoding',
  'Content-Range',
  'Last-Modified',
]

interface ProblemFormat {
  name: string
  types: string[]
  render(problem: object, ctx: Context, error: AppError): unknown
}

/**
 * Sends any thrown error as problem details. Koa's `ctx.onerror` is not used, because it drops the headers already
 * set.
 */
export function errors(
  { report, log, config, auth }: Pick<Services, 'report' | 'log' | 'config' | 'auth'>,
  renderer: Renderer,
): HttpMiddleware {
  const errorPage = createErrorPage({ config, auth }, renderer)
  const asJson = {
    name: 'json',
    types: [PROBLEM_JSON, 'application/json'],
    render: (problem: object) => JSON.stringify(problem),
  }
  const choose = createNegotiator<ProblemFormat>([
    asJson,
    { name: 'html', types: ['text/html'], render: (...args) => errorPage.render(...args) },
    {
      name: 'xml',
      types: [PROBLEM_XML, 'application/xml', 'text/xml'],
      render: (problem) => toXml('problem', problem, 'urn:ietf:rfc:7807'),
    },
    { name: 'text', types: ['text/plain'], render: toPlainText },
  ])

  async function sendError(ctx: Context, error: AppError): Promise<void> {
    const format = choose(ctx) ?? asJson
    if (await errorPage.redirect(ctx, error, format.name === 'html')) return

    const showsStack = config.NODE_ENV === 'development' && error.code === 'INTERNAL'
    const problem = {
      ...toProblem(error, ctx.state.requestId),
      stack: showsStack ? inspect(error.cause) : undefined,
    }

    const route = format === asJson ? ctx.state.match?.route : undefined
    let type: string | undefined
    try {
      const extension = route?.extendProblem?.(error, ctx)
      const body = route?.errorFormat?.render(error, ctx) ?? { ...problem, ...extension?.fields }
      ctx.body = await format.render(body, ctx, error)
      type = route?.errorFormat ? 'application/json' : (extension?.type ?? format.types[0])
    } catch (failure) {
      log.error(route ? "The route's error format failed" : 'The error page failed', { error: failure })
      type = PROBLEM_JSON
      ctx.body = asJson.render(problem)
    }

    for (const header of STALE_HEADERS) ctx.remove(header)
    ctx.set({
      'Content-Type': type === PROBLEM_JSON ? type : `${type}; charset=utf-8`,
      'Cache-Control': 'no-store',
    })
    if (error.status === 401) ctx.set('WWW-Authenticate', [...auth.schemes.values()].join(', '))
    if (error.status === 503) ctx.set('Retry-After', '1')
    ctx.set(error.headers ?? {})
    ctx.status = error.status
    ctx.respond = true
  }

  return function errors(ctx, next) {
    return next().catch((thrown: unknown) => {
      if (!ctx.writable && isClientDisconnect(thrown)) return
      // A route that ignores credentials, such as one that refreshes a token, has them in its body.
      const hasNoToken = !ctx.req.headers.authorization && !ctx.state.match?.route.ignoresCredentials
      const error = report(thrown, { hasNoToken })
      if (!ctx.headerSent) return sendError(ctx, error)
      // The status has already been sent. Destroy the connection, so that the client can tell that the body is
      // incomplete.
      if (!ctx.res.writableEnded) ctx.res.destroy()
    })
  }
}
