import Joi from 'joi'
import { moduleError } from '../../core/errors/startup-error.js'
import { composeMiddleware, type MiddlewareWrapper } from '../../core/middleware/compose.js'
import { collectByName, type FromModule } from '../../core/registration/collect.js'
import type { Permission } from '../../core/use-case/actor.js'
import { keysOf } from '../../core/use-case/schemas.js'
import { createSemaphore, type Concurrency, type Semaphore } from '../../services/limits/semaphore.js'
import type { Services } from '../../services/services.js'
import { authenticate } from './middleware/authenticate.js'
import { concurrency } from './middleware/concurrency.js'
import { defaultTimeZone } from './middleware/default-time-zone.js'
import { formRefusals } from './middleware/form-refusals.js'
import { formTokens } from './middleware/form-tokens.js'
import { handlerTimeout } from './middleware/handler-timeout.js'
import { createIdempotency } from './middleware/idempotency.js'
import { negotiate } from './middleware/negotiate.js'
import { routeRateLimit } from './middleware/rate-limit.js'
import { createLargeBodyLimit, peekAtForm, readBody } from './middleware/read-body.js'
import { readUpload } from './middleware/read-upload.js'
import { runHandler } from './middleware/run-handler.js'
import { createResponseCache } from './middleware/response-cache.js'
import type { Resume } from './middleware/resume.js'
import { routeCsp } from './middleware/security-headers.js'
import { createSubmitOnce } from './middleware/submit-once.js'
import { validateInput } from './middleware/validate-input.js'
import { formatsFor, type Renderer } from './response/formats.js'
import type { Context } from './routes/context.js'
import { checkCsp } from './routes/csp.js'
import type { Route } from './routes/route.js'
import { checkPattern, type Endpoint } from './routes/router.js'
import type { Format, HttpRegistration } from './routes/registration.js'

interface EndpointOptions {
  formats: Map<string, Format>
  renderer: Renderer
  resume: Resume
  inspectors: MiddlewareWrapper<Context>[]
}

/** Composes each route's middleware once, at startup. A route gets only the middleware that its options need. */
export function buildEndpoints(
  modules: FromModule<HttpRegistration>[],
  services: Services,
  { formats, renderer, resume, inspectors }: EndpointOptions,
): Endpoint[] {
  const { config, auth, limiter } = services
  const responseCache = createResponseCache(services, renderer)
  const idempotent = createIdempotency(services)
  const submitOnce = createSubmitOnce(services)
  const largeBodies = createLargeBodyLimit()
  const withTimeZone = defaultTimeZone(modules)
  const semaphores = new Map<Concurrency, Semaphore>()

  function semaphoreFor(limits: Concurrency): Semaphore {
    const semaphore = semaphores.get(limits) ?? createSemaphore(limits)
    semaphores.set(limits, semaphore)
    return semaphore
  }

  function build(route: Route): Endpoint {
    const { use = [], timeoutSeconds = config.HANDLER_TIMEOUT_SECONDS } = route
    const routeFormats = formatsFor(route, formats)
    const cache = route.cache && responseCache(route.cache)
    const rateLimit = route.rateLimit && routeRateLimit(limiter(route.rateLimit), route.rateLimit.per)
    const isLimitedPerUser = route.rateLimit?.per === 'user'
    const mayBeForm = route.method === 'POST' && !route.upload
    // A form's first post may have ended the session, as deleting the account does. Its repeat is still answered.
    const checksAccessLate = mayBeForm && route.page && route.access !== 'public'
    const isPagePost = route.page && route.method === 'POST'
    const middleware = [
      route.csp && routeCsp(route.csp),
      isPagePost && formRefusals(services),
      isPagePost && resume.forgetDraft,
      // A limit per IP address comes first, so that it also counts requests with bad credentials.
      !isLimitedPerUser && rateLimit,
      authenticate(checksAccessLate ? { ...route, access: 'public' } : route, services, resume),
      isLimitedPerUser && rateLimit,
      routeFormats.length > 0 && negotiate(routeFormats),
      (route.page === true || routeFormats.some(({ name }) => name === 'html')) && formTokens(route, config),
      use.length === 0 && cache,
      (route.body ?? route.rawBody)
        ? readBody(route, services, largeBodies)
        : mayBeForm && peekAtForm(services),
      mayBeForm && submitOnce,
      checksAccessLate && authenticate(route, services, resume),
      route.isForm && route.method === 'GET' && resume.restoreDraft,
      route.page && withTimeZone,
      timeoutSeconds > 0 && handlerTimeout(timeoutSeconds * 1000),
      (route.params ?? route.query ?? route.body) && validateInput(route),
      ...use,
      // A route's own middleware may deny access, so it must run before a cached response is sent.
      use.length > 0 && cache,
      route.concurrency && concurrency(semaphoreFor(route.concurrency)),
      route.upload && readUpload(route, route.upload, services),
      route.upload && submitOnce,
      runHandler(route.idempotent ? idempotent(route) : route, routeFormats),
    ]
    return { route, run: composeMiddleware<Context>(middleware, inspectors) }
  }

  function check(route: Route): void {
    const { method, path, access, view, cache, idempotent, upload, rawBody, csp } = route
    const routeError = (reason: string) => new Error(`${method} ${path} ${reason}`)
    if (!path.startsWith('/')) throw routeError('must start with a slash')
    checkPattern(path)
    if (!access) throw routeError('must say who has access')
    if (view && !renderer.exists(view)) throw routeError(`names the view ${view}, which does not exist`)
    if (csp) checkCsp(csp, `${method} ${path}`)
    if (cache && method !== 'GET') throw routeError('is not a GET, so it cannot be cached')
    if (idempotent && upload)
      throw routeError(
        'takes an upload, so it cannot be idempotent: a retry could not be compared with the first request',
      )
    if (rawBody && upload) throw routeError('takes an upload, which is streamed and has no rawBody')
    if (route.errorFormat && route.extendProblem) throw routeError('has both errorFormat and extendProblem')
    if (upload?.fields && !(Joi.isSchema(upload.fields) && upload.fields.type === 'object'))
      throw routeError('must give upload.fields as a Joi.object()')
    if (upload && keysOf(upload.fields).some(({ key }) => key === upload.field))
      throw routeError(`has the file's field, ${upload.field}, among the text fields in upload.fields`)
    if (
      !['public', 'authenticated', 'signed-in', 'session'].includes(access) &&
      !auth.grants.has(access as Permission)
    ) {
      throw routeError(`needs ${access}, which no module lists in its permissions`)
    }
  }

  // `/a/:x` and `/a/:y` are the same route.
  const signatureOf = ({ method, path }: Route) =>
    `${method} ${path.replace(/([:*])\w+/g, '$1…').replace(/(.)\/$/, '$1')}`
  collectByName(modules, 'route', ({ routes = [] }) =>
    routes.map((route) => [signatureOf(route), route] as const),
  )
  collectByName(modules, 'operationId', ({ routes = [] }) =>
    routes.flatMap((route) => (route.operationId ? [[route.operationId, route] as const] : [])),
  )

  return modules.flatMap(({ file, routes = [] }) => {
    try {
      routes.forEach(check)
      return routes.map(build)
    } catch (error) {
      throw moduleError(file, error)
    }
  })
}
