import Joi from 'joi'
import type { AppError } from '../../../core/errors/app-error.js'
import type { Awaitable } from '../../../core/async/control-flow.js'
import type { Middleware } from '../../../core/middleware/compose.js'
import type { Access, ActorFor } from '../../../core/use-case/actor.js'
import { keysOf } from '../../../core/use-case/schemas.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import type { Concurrency } from '../../../services/limits/semaphore.js'
import type { RateLimit } from '../../../services/limits/rate-limiter.js'
import type { Context } from './context.js'
import type { CspSources } from './csp.js'

/**
 * The options that both `expose` and `route` accept. Only `method`, `path` and `summary` are required. A route
 * that is declared wrongly, or declared twice, stops startup with an error that names its module.
 */
export interface RouteOptions<Result> {
  /** The HTTP method. A `GET` route also serves `HEAD`. */
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE'
  /**
   * The URL path, starting with a slash, such as `/api/v1/notes/:id`. `:name` matches one segment, and `*name`
   * matches the rest of the path. Paths are case-sensitive. A fixed segment wins over a parameter, so
   * `/notes/export` is matched before `/notes/:id` whatever order they are declared in.
   */
  path: string
  /** One line that says what the route does. It is the OpenAPI summary, and the default title of an HTML page. */
  summary: string

  /**
   * The OpenAPI operation id, which generated clients use as a method name, such as `createArticle`. It must be
   * unique. Defaults to a name made from the method and path.
   */
  operationId?: string
  /**
   * Names of extra request headers to list in OpenAPI. They are not validated. Headers that follow from other
   * options, such as `Idempotency-Key`, are listed automatically.
   */
  headers?: string[]
  /**
   * The schema of the result. It documents the response in OpenAPI, and gives the CSV columns and the name of the
   * XML root element. It does not validate or filter the result. `expose` defaults it to the use case's `output`,
   * which does filter.
   */
  returns?: Joi.Schema
  /**
   * The status of a successful response. Defaults to 200, or to 204 if the handler returns nothing. With 204, the
   * result is not sent.
   */
  status?: number
  /**
   * Returns the `Location` header for a result, as in ``location: (note) => `/api/v1/notes/${note.id}` ``. It is
   * normally used with `status: 201`.
   */
  location?(result: Result): string
  /**
   * Extra error statuses to list in OpenAPI, such as `[409]`. Statuses that follow from other options, such as 401
   * and 422, are listed automatically. Listing 412 also documents `If-Match`, and listing 416 also documents range
   * requests.
   */
  errors?: number[]
  /**
   * The names of the response formats, in order of preference. The client chooses one with `Accept` or `?format=`,
   * and gets 406 if none fits. Defaults to `['json', 'html', 'xml', 'text']`, or to `['html']` for a page. `'csv'`
   * and `'ndjson'` are also built in: they need a result that is an async iterable of arrays of rows, as
   * `collection.stream()` returns. Modules can register more: see `Format`.
   */
  formats?: string[]
  /**
   * The media type of a response that the handler writes itself, with `ctx.body` or `download`, such as
   * `'application/pdf'`. It turns content negotiation off and documents the type in OpenAPI. The handler must
   * still set `Content-Type`. It may be a range, such as `'image/*'`. For any type, put `*` on both sides of the slash.
   */
  produces?: string
  /**
   * The EJS template for HTML responses, as `<module>/<file>`. For example, `'notes/show'` is
   * `src/modules/notes/views/show.ejs`. The template gets the result as `data`, along with `actor`, `page` and
   * `product`. Defaults to a generic page that displays the result.
   */
  view?: string
  /** Leaves the route out of the OpenAPI document. Defaults to false. */
  hidden?: boolean
  /**
   * Marks the route as a page for browsers. A page responds with HTML and is left out of OpenAPI. If it is not
   * public, an anonymous visitor is redirected to the sign-in page instead of getting 401. A post from another
   * site is rejected with 403, which prevents CSRF. Defaults to false.
   */
  page?: boolean
  /**
   * Adds sources to the Content Security Policy of this route's responses, as in
   * `csp: { 'script-src': ['https://js.example.com'] }`. Other routes keep the default policy, which allows only
   * the service's own files.
   */
  csp?: CspSources

  /**
   * What to do with body fields that are not in the schema: `'refuse'` responds with 422, and `'drop'` removes
   * them. Defaults to `'refuse'`. Unknown query parameters are always dropped.
   */
  unknownKeys?: 'refuse' | 'drop'
  /**
   * Also gives the handler the request body as a `Buffer`, in `rawBody`, for example to verify a webhook's
   * signature. A use case finds it in its third argument. Any media type is accepted. The body is decompressed
   * first, and is limited to 1 MiB. It is parsed only if the route also has a `body` schema. It cannot be combined
   * with `upload`.
   */
  rawBody?: boolean
  /** @internal How many fields a URL-encoded body may have. Defaults to 1,000. */
  maxFormFields?: number
  /**
   * Accepts one file as `multipart/form-data`, as in `upload: { field: 'file', maxBytes: 5_000_000 }`. `field` is
   * the name of the form field, and `maxBytes` is the largest file allowed. The file is streamed to the handler as
   * an `Upload`: `{ name, contentType, content }`. With `route`, that is the `body`, so do not give a `body`
   * schema. With `expose`, those three fields and the path parameters are the use case's input. A file that is too
   * large gets 413, a request that is not multipart gets 415, and a missing file gets 422. The handler's time limit
   * includes the transfer, so set `timeoutSeconds` for large files.
   *
   * To accept text fields before or after the file, give their schema, as in
   * `fields: Joi.object({ caption: text(200) })`. The handler then gets an `UploadWithFields`. The values are
   * converted to the schema's types. An invalid or unknown field gets 422, and over 100 fields or 256 KiB of text
   * get 413. Without `fields`, any text field gets 422.
   */
  upload?: { field: string; maxBytes: number; fields?: Joi.ObjectSchema }
  /**
   * Treats every caller as anonymous, without reading the bearer token or the session cookie. Use it on routes
   * such as sign-in, where an expired token must not cause a 401. Defaults to false.
   */
  ignoresCredentials?: boolean
  /**
   * Caches the responses of a `GET` route for anonymous callers, as in `cache: { seconds: 60, tags: ['notes'] }`.
   * Signed-in callers always run the handler. An entry lasts for `seconds`, or until an event is published with
   * one of its tags, as in `events.publish({ name, data, tags: ['notes'] })`, which invalidates it on every
   * instance. `tags` may be a function of the path parameters, as in ``tags: ({ id }) => [`note:${id}`]``.
   * - The cache key is the protocol, host, path, query and response format, plus any request header that the route
   *   names with `ctx.vary()`. The `X-Cache` response header says `HIT` or `MISS`.
   * - Only a result that the handler returns with status 200 is cached. Streams are not, nor is a response that
   *   sets a cookie, `Cache-Control: private`, `Cache-Control: no-store` or `Vary: *`.
   * - The headers that the handler sets are stored with the body. Set a header that differs for each request in
   *   `use` middleware, which also runs on a cache hit.
   * - Each instance keeps its own cache in memory, of 32 MiB for all routes together.
   */
  cache?: { seconds: number; tags: string[] | ((params: Record<string, string>) => string[]) }
  /**
   * A rate limit that applies in addition to the global one, as in
   * `rateLimit: { name: 'search', max: 30, seconds: 60, per: 'user' }`. A request over the limit gets 429.
   */
  rateLimit?: RateLimit
  /**
   * Exempts the route from the global rate limit and from load shedding. It is meant for health checks, which must
   * respond even when the service is overloaded. Defaults to false.
   */
  exempt?: boolean
  /**
   * Limits how many requests run at once on each instance, as in `concurrency: { limit: 4, queue: 20 }`. A request
   * gets 503 if the queue is full, or after it has waited for 10 seconds. Routes that are given the same object
   * share its slots.
   */
  concurrency?: Concurrency
  /**
   * Supports the `Idempotency-Key` request header, so that a client can retry safely. For 24 hours, a repeat from
   * the same caller with the same key gets the first result, and the handler does not run again. A repeat gets 409
   * while the first request is still running, and 422 if its input differs. Errors are not stored, so a failed
   * request can be retried. With `'atomic'`, the handler of a request that has a key runs in the same transaction
   * that stores its result, so its only side effects must be in the store. Use `true` for a handler that calls
   * another service. It cannot be combined with `upload`.
   */
  idempotent?: boolean | 'atomic'
  /**
   * How many seconds the handler may take. After that, the client gets 503 and the handler's `signal` aborts.
   * Defaults to the `HANDLER_TIMEOUT_SECONDS` setting. 0 means no limit.
   */
  timeoutSeconds?: number
  /**
   * Replaces problem details with the route's own error body, for clients that expect another format.
   * `render(error, ctx)` returns the body, which is sent as `application/json`. `schema` describes it in OpenAPI, and
   * does not validate or filter it. It applies to every error that is sent as JSON, including those from
   * authentication, validation and rate limiting. The status and headers do not change, and neither do HTML, XML and
   * text errors. It cannot be combined with `extendProblem`.
   */
  errorFormat?: { schema: Joi.Schema; render(error: AppError, ctx: Context): object }
  /**
   * Adds fields to this route's JSON error responses, as in
   * `extendProblem: (error) => ({ fields: { ok: false, error: error.code } })`. It is called for every error that
   * is sent as JSON, including those from authentication, validation and rate limiting. `fields` is merged into
   * the standard problem details, and overrides fields of the same name. `type`, if given, replaces the media type
   * `application/problem+json`. The status does not change, and neither do HTML, XML and text errors.
   * OpenAPI still describes plain problem details, so use `errorFormat` for a format that clients rely on.
   */
  extendProblem?(error: AppError, ctx: Context): { fields: object; type?: string }
  /**
   * Lets WebSocket upgrade requests reach the handler, which must then complete the handshake. The path must have
   * no parameters. The platform uses this for `/ws` and `/graphql`. A module normally registers `channels`
   * instead.
   */
  upgrades?: boolean
  /**
   * Koa middleware for this route only. It runs after authentication and validation, and before the cache and the
   * handler.
   */
  use?: Middleware<Context>[]
}

/**
 * The argument of a route's `handle` function. It is also a `Call`, so you can pass it on as the third argument of
 * a use case.
 */
export interface RouteRequest<
  A extends Access = Access,
  Params = unknown,
  Query = unknown,
  Body = unknown,
> extends Call {
  /** The signed-in caller. It is `null` for an anonymous caller, which is possible only on a public route. */
  actor: ActorFor<A>
  /** The path parameters, validated and converted by the `params` schema. Without a schema, they are strings. */
  params: Params
  /**
   * The query parameters, validated and converted by the `query` schema. Without a schema this is `undefined`, and
   * `ctx.query` has the raw values.
   */
  query: Query
  /**
   * The request body, validated by the `body` schema. On a route with `upload`, it is the `Upload`. Otherwise,
   * without a schema, it is `undefined`.
   */
  body: Body
  /** Aborts when the handler's time limit has passed. Pass it to `fetch` and other slow calls. */
  signal: AbortSignal
  /** The Koa context, for reading request headers and for setting response headers, the status or the body. */
  ctx: Context
}

/** An HTTP route, as `route` and `expose` return it. A module registers its routes by returning them in `routes`. */
export interface Route<
  A extends Access = Access,
  Params = unknown,
  Query = unknown,
  Body = unknown,
  Result = unknown,
> extends RouteOptions<Result> {
  /**
   * Who may call the route: `'public'` (anyone), `'signed-in'` (but not with a limited API key), `'session'` (with no
   * API key) or a permission such as `'notes:write'`. Other callers get 401 if they are anonymous, and otherwise 403. There
   * is no default, so that no route is public by accident.
   */
  access: A
  /** The schema of the path parameters. Text is converted to the schema's types. Invalid input gets 422. */
  params?: Joi.Schema<Params>
  /**
   * The schema of the query parameters. Text is converted to the schema's types, and unknown parameters are
   * dropped. An empty value counts as absent if the parameter is optional and does not allow `''`. Invalid input
   * gets 422.
   */
  query?: Joi.Schema<Query>
  /**
   * The schema of the request body, which may be JSON or a URL-encoded form of up to 1 MiB. Form values are
   * converted to the schema's types, but JSON values are not. Invalid input gets 422, a larger body 413, and
   * another media type 415.
   */
  body?: Joi.Schema<Body>
  /**
   * Handles the request. The value that it returns is sent in the format that the client asked for. To write the
   * response yourself, set `ctx.body` and return nothing. Throw an `AppError` to send an error response.
   */
  handle(request: RouteRequest<A, Params, Query, Body>): Awaitable<Result>
  /** @internal One of a form's two routes. Its handler shows `state.formRefusal`, and then does nothing else. */
  isForm?: boolean
  /** @internal Returns text of its page for `shallot messages` to list. */
  messages?: () => string[]
  /** @internal Runs the `beforeReplay` of an exposed use case. */
  beforeReplay?(request: RouteRequest): Awaitable<unknown>
}

/** A route with `rawBody: true`, whose handler's `rawBody` is therefore never undefined. */
interface RawRoute<A extends Access, Params, Query, Body, Result> extends Omit<
  Route<A, Params, Query, Body, Result>,
  'handle'
> {
  rawBody: true
  handle(request: RouteRequest<A, Params, Query, Body> & { rawBody: Buffer }): Awaitable<Result>
}

type TextParams = Record<string, string>

/**
 * Declares an HTTP route with its own handler. Its authentication, validation, handler types and OpenAPI entry all
 * follow from the declaration. To serve a use case, `expose` is shorter.
 *
 * @example
 * route({
 *   method: 'GET',
 *   path: '/api/v1/greetings/:name',
 *   summary: 'Greet someone',
 *   access: 'public',
 *   params: Joi.object<{ name: string }>({ name: text(50).required() }),
 *   handle: ({ params }) => ({ greeting: `Hello, ${params.name}` }),
 * })
 */
export function route<
  A extends Access,
  Params = TextParams,
  Query = unknown,
  Body = unknown,
  Result = unknown,
>(declaration: RawRoute<A, Params, Query, Body, Result>): Route
export function route<
  A extends Access,
  Params = TextParams,
  Query = unknown,
  Body = unknown,
  Result = unknown,
>(declaration: Route<A, Params, Query, Body, Result>): Route
export function route(declaration: Route): Route {
  return declaration
}

export const paramNamesOf = (path: string) => [...path.matchAll(/[:*](\w+)/g)].map(([, name = '']) => name)

/**
 * Creates an HTTP route for a use case. The route takes its access rule and its input and output schemas from the
 * use case. Input fields that are named in `path` come from the path. The other fields come from the query for
 * `GET` and `DELETE`, and from the body for other methods.
 *
 * @example
 * expose(notes.update, {
 *   method: 'PATCH',
 *   path: '/api/v1/notes/:id',
 *   operationId: 'updateNote',
 *   summary: 'Update a note',
 * })
 */
export function expose<Result>(useCase: UseCase<Result>, options: RouteOptions<Result>): Route {
  const { method, path, upload } = options
  useCase.label ??= options.operationId ?? options.summary
  const inPath = paramNamesOf(path)
  const keys = keysOf(useCase.input)
  if (upload?.fields && keys.length > 0 && !keys.some(({ key }) => key === 'fields'))
    throw new Error(
      `${method} ${path} has upload.fields, so its use case's input needs fields: Joi.function()`,
    )
  const params = keys
    .filter(({ key }) => inPath.includes(key))
    .map(({ key, schema }) => [key, schema] as const)
  const schemas: Pick<Route, 'params' | 'query' | 'body'> = {}
  if (params.length > 0) schemas.params = Joi.object(Object.fromEntries(params))
  if (params.length < keys.length && !upload) {
    schemas[method === 'GET' || method === 'DELETE' ? 'query' : 'body'] = useCase.input.fork(inPath, () =>
      Joi.forbidden(),
    )
  }

  // The route's middleware has already checked access and input. An upload is the exception: it arrives after
  // validation, so the use case must validate it.
  const run = upload ? useCase : useCase.unchecked
  const inputOf = ({ query, body, params }: RouteRequest) => Object.assign({}, query, body, params)
  return {
    returns: useCase.output,
    ...options,
    ...schemas,
    access: useCase.access,
    handle: (request) => run(request.actor, inputOf(request), request),
    beforeReplay: (request) => useCase.beforeReplay?.(request.actor, inputOf(request)),
  }
}
