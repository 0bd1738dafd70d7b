import type { ParameterizedContext } from 'koa'
import type { AppError } from '../../../core/errors/app-error.js'
import { CancelledError, type CallContext } from '../../../core/async/call-context.js'
import type { Awaitable } from '../../../core/async/control-flow.js'
import type { MiddlewareFunction } from '../../../core/middleware/compose.js'
import type { Actor } from '../../../core/use-case/actor.js'
import { clientKey, normalizeIp } from '../../../services/limits/client-key.js'
import { browserLocalesOf, browserTimeZoneOf } from './browser.js'
import { versionsIn } from './if-match.js'

/**
 * The Koa context of an HTTP request, as middleware and handlers receive it. The platform keeps these values in
 * `ctx.state`:
 *
 * - `requestId`: the id that is in the logs and in the `X-Request-Id` header.
 * - `client`: the client's IP address, in the form that rate limits count it by.
 * - `actor`: the signed-in caller, or `null`. It is set before a route's `use` middleware runs. A module's global
 *   `middleware` runs earlier, so it sees the actor only after `await next()`.
 * - `params`, `query` and `body`: the validated input. They are set before `use` middleware runs.
 * - `signal`: aborts when the handler's time limit has passed.
 * - `contentEncoding`: the compression that the client prefers (`'br'`, `'gzip'` or `'deflate'`), if any.
 *
 * @example
 * const noIndex: Middleware<Context> = async (ctx, next) => {
 *   await next()
 *   ctx.set('X-Robots-Tag', 'noindex')
 * }
 */
export type Context = ParameterizedContext<RequestState>
export type HttpMiddleware = MiddlewareFunction<Context>

export type ContentEncoding = 'br' | 'gzip' | 'deflate'

/** A rendered response body. It has no per-caller headers, so it can be cached. */
export interface Representation {
  type: string
  body: string | Buffer
  etag: string
}

/** A cached body with its compressed copies. Together they take up to twice `bytes` of memory. */
export interface CachedRepresentation extends Representation {
  bytes: number
  encodings: Map<ContentEncoding, Awaitable<Buffer>>
}

/** The route that a request has matched, with the options that the middleware of every request reads. */
export interface Match {
  route: {
    path: string
    exempt?: boolean
    page?: boolean
    isForm?: boolean
    ignoresCredentials?: boolean
    upload?: object
    errorFormat?: { render(error: AppError, ctx: Context): object }
    extendProblem?(error: AppError, ctx: Context): { fields: object; type?: string }
  }
  params: Record<string, string>
  run: HttpMiddleware
  /** Its requests count against a limit in `run`, and not against the global one. */
  skipsGlobalLimit?: boolean
}

/** `ctx.state`, which is also the argument of a route's handler. Middleware fills it in as the request passes. */
export class RequestState implements CallContext {
  match?: Match
  /** The error that `loadShedding` will throw: the request is malformed, or over the global rate limit. */
  refusal?: AppError
  /** Whether the request has passed the global limits. */
  isAdmitted = false
  /** Why a form's post is refused. If a limit has set it, the handler only shows the form again. */
  formRefusal?: AppError
  actor: Actor | null = null
  format?: { name: string; types: string[] }
  contentEncoding?: ContentEncoding
  params: unknown
  query: unknown
  body: unknown
  rawBody?: Buffer
  /** Whether the body is a URL-encoded form. A form has only text, so its values are converted, unlike JSON's. */
  isForm = false
  /** For a form with a one-time token: a secret that is the same only for a repeat of this post. */
  submission?: string
  /** That token, which also describes the form. */
  formToken?: string
  /** The body that was rendered or read from a cache. Middleware may have replaced `ctx.body` since. */
  representation?: Representation
  /** The time zone that a module has given this page. */
  defaultTimeZone?: string
  readonly startedAt = Date.now()
  hasWritten = false
  queuedReads = 0
  #browser?: { locale: string[]; timeZone?: string }
  #controller?: AbortController
  #cancellation?: AbortSignal

  constructor(
    readonly ctx: Context,
    readonly requestId: string,
    public traceId?: string,
  ) {}

  /** The client's whole IP address. */
  get ip(): string {
    return normalizeIp(this.ctx.request.ip)
  }

  /** The client's IP address, as rate limits count it. An IPv6 address is reduced to its /64 prefix. */
  get client(): string {
    return clientKey(this.ctx.request.ip)
  }

  get userAgent(): string | undefined {
    return this.ctx.req.headers['user-agent']?.slice(0, 300)
  }

  /** The locales and the time zone that the browser has sent. */
  get browser(): { locale: string[]; timeZone?: string } {
    return (this.#browser ??= { locale: browserLocalesOf(this.ctx), timeZone: browserTimeZoneOf(this.ctx) })
  }

  /** The user's id, or the IP address of an anonymous caller. */
  get caller(): string {
    return this.actor?.id ?? this.client
  }

  /** Aborts when the handler's time limit has passed. It is created lazily, since few handlers use it. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    return this.#controller.signal
  }

  /** Aborts when the handler's time limit has passed or the client has disconnected. It is also created lazily. */
  get cancellation(): AbortSignal {
    if (this.#cancellation) return this.#cancellation
    const controller = new AbortController()
    const { res } = this.ctx
    const cancel = () => controller.abort(new CancelledError())
    const cancelIfUnfinished = () => void (res.writableEnded || cancel())

    if (this.isAborted) cancel()
    else this.signal.addEventListener('abort', cancel)
    if (res.closed) cancelIfUnfinished()
    else res.once('close', cancelIfUnfinished)
    return (this.#cancellation = controller.signal)
  }

  get isAborted(): boolean {
    return this.#controller?.signal.aborted ?? false
  }

  abort(reason: unknown): void {
    this.#controller ??= new AbortController()
    this.#controller.abort(reason)
  }

  get versions(): number[] | undefined {
    // `If-None-Match: *` means "only if it does not exist", so no version is acceptable.
    if (this.ctx.get('If-None-Match') === '*') return []
    const header = this.ctx.get('If-Match')
    if (!header || header === '*') return undefined
    return versionsIn(header)
  }
}
