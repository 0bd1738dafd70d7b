import { msg, toMessage, withFieldPlaceholder, Message, type Text } from '../messages/message.js'

export const STATUS_OF = {
  BAD_REQUEST: 400,
  UNAUTHENTICATED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  METHOD_NOT_ALLOWED: 405,
  NOT_ACCEPTABLE: 406,
  REQUEST_TIMEOUT: 408,
  CONFLICT: 409,
  PRECONDITION_FAILED: 412,
  PAYLOAD_TOO_LARGE: 413,
  UNSUPPORTED_MEDIA_TYPE: 415,
  RANGE_NOT_SATISFIABLE: 416,
  VALIDATION_FAILED: 422,
  RATE_LIMITED: 429,
  INTERNAL: 500,
  UNAVAILABLE: 503,
} as const

/** The platform's error codes, such as `'NOT_FOUND'`. Each has a fixed HTTP status. */
export type ErrorCode = keyof typeof STATUS_OF
/** A platform code or a module's own. The `& {}` keeps the platform's codes in an editor's suggestions. */
type AnyCode = ErrorCode | (string & {})
/** The code of an existing error. It can be passed on to a new error, while a misspelt literal does not compile. */
type GivenCode = ErrorCode | (string & { readonly isOfAModule: true })

/** One invalid field of an input. */
export interface FieldError<T extends Text = string> {
  /** The field's path, such as `title` or `lines.0.count`. */
  field: string
  /** What is wrong, in words for the user. Begin it with the field's name, which a page replaces with its label. */
  message: T
}

/** The third argument of `new AppError()`. */
export interface AppErrorOptions {
  /** The invalid fields. Forms show each message beside its input. */
  errors?: FieldError<Text>[]
  /** Headers for the HTTP response, such as `Retry-After`. */
  headers?: Record<string, string>
  /**
   * Extra data for the client, such as what is left in stock. It is sent on every transport, but not shown on the
   * error page.
   */
  data?: Record<string, unknown>
  /** The path of a page where the user can resolve it. A request for a page is redirected there, with the message. */
  continueAt?: string
  /** The HTTP status. It is required for a code of your own. */
  status?: number
  /** The underlying error. It is logged if the status is 500 or more, and never shown to the caller. */
  cause?: unknown
}

interface Translatable {
  message: Message
  errors?: FieldError<Message>[]
}

/**
 * An error whose message is meant for the caller. REST, GraphQL, WebSocket and pages all know how to send one. Any
 * other error is logged, and the caller gets a 500.
 *
 * @example
 * throw new AppError('CONFLICT', 'This poll is closed')
 * throw new AppError('OUT_OF_STOCK', msg('Only {count} are left', { count }), { status: 409, data: { count } })
 */
export class AppError extends Error {
  /** Always `'AppError'`. */
  override readonly name = 'AppError'
  /** A platform code, or a module's own. */
  readonly code: GivenCode
  /** The HTTP status. */
  readonly status: number
  /** The invalid fields, if there are any. */
  readonly errors?: FieldError[]
  /** Extra data for the client. */
  readonly data?: Record<string, unknown>
  /** Where a request for a page is redirected. */
  readonly continueAt?: string
  /** Headers for the HTTP response. */
  headers?: Record<string, string>
  readonly #translatable: Translatable

  constructor(code: GivenCode, message: Text, details?: AppErrorOptions)
  /** A code of your own needs a status. This way, a misspelt platform code does not compile. */
  constructor(code: AnyCode, message: Text, details: AppErrorOptions & { status: number })
  constructor(
    code: AnyCode,
    message: Text,
    { errors, data, headers, continueAt, status, cause }: AppErrorOptions = {},
  ) {
    super(String(message), { cause })
    this.code = code as GivenCode
    this.status = status ?? STATUS_OF[code as ErrorCode] ?? 500
    this.errors = errors?.map((each) => ({ ...each, message: String(each.message) }))
    this.#translatable = {
      message: toMessage(message),
      errors: errors?.map((each) => ({ ...each, message: withFieldPlaceholder(each.message, each.field) })),
    }
    this.data = data
    this.headers = headers
    this.continueAt = continueAt
  }

  /** Its `message` and `errors` with their values kept apart. Give these to a template, or to another error. */
  get translatable(): Translatable {
    return this.#translatable
  }

  /** Whether a 401, 403, 422 or 429 is logged as a security event. Override it if your error only asks for another step. */
  isRefusal(): boolean {
    return true
  }
}

/** Returns a 404 error. `notFound('order')` has the message "No such order". */
export const notFound = (what: string) => new AppError('NOT_FOUND', `No such ${what}`)

/** Returns a 503 error, for a dependency that is down. The cause is logged, and not shown. */
export const unavailable = (message: Text, cause?: unknown) => new AppError('UNAVAILABLE', message, { cause })

/** A 503 for a limit of ours. Programs are told which, and people only what to do. */
export const busy = (detail: string, advice = msg('The service is busy. Try again in a moment')) =>
  unavailable(new Message(advice.key, {}, detail))

/** A 503 for work that has passed its time limit. */
export const tooSlow = (detail: string) =>
  busy(detail, msg('This took too long. Check whether it was done before you try again'))

/**
 * Returns a 422 error that names one or more invalid fields.
 *
 * @example
 * throw invalid({ field: 'endsAt', message: 'endsAt must be after startsAt' })
 */
export function invalid(...errors: FieldError<Text>[]): AppError {
  const count = new Set(errors.map(({ field }) => field)).size
  const message = count === 1 ? msg('1 field is not valid') : msg('{count} fields are not valid', { count })
  return new AppError('VALIDATION_FAILED', message, { errors })
}

/**
 * Returns a handler for `.catch()` that turns an error with this code into `undefined`, and rethrows any other.
 *
 * @example
 * await payments.insert(payment).catch(ignore('CONFLICT'))
 */
export const ignore = (code: AnyCode) => (error: unknown) => {
  if (!(error instanceof AppError && error.code === code)) throw error
  return undefined
}
