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

export type ErrorCode = keyof typeof STATUS_OF

export interface FieldError {
  field: string
  message: string
}

interface Details {
  errors?: FieldError[]
  headers?: Record<string, string>
  /** For a status that has no code of its own, such as 410. */
  status?: number
  /** Logged, never shown to the caller. */
  cause?: unknown
}

/** A failure whose message is meant for the caller. Every transport knows how to send one. */
export class AppError extends Error {
  override readonly name = 'AppError'
  readonly code: ErrorCode
  readonly status: number
  readonly errors?: FieldError[]
  headers?: Record<string, string>

  constructor(code: ErrorCode, message: string, { errors, headers, status, cause }: Details = {}) {
    super(message, { cause })
    this.code = code
    this.status = status ?? STATUS_OF[code]
    this.errors = errors
    this.headers = headers
  }
}

export const notFound = (what: string) => new AppError('NOT_FOUND', `No such ${what}`)

export const unavailable = (message: string, cause?: unknown) =>
  new AppError('UNAVAILABLE', message, { cause })

export function invalid(...errors: FieldError[]): AppError {
  const count = new Set(errors.map(({ field }) => field)).size
  return new AppError('VALIDATION_FAILED', `${count} ${count === 1 ? 'field is' : 'fields are'} not valid`, {
    errors,
  })
}

/** For `.catch()`, where one kind of failure is an expected outcome. */
export const ignore = (code: ErrorCode) => (error: unknown) => {
  if (!(error instanceof AppError && error.code === code)) throw error
  return undefined
}
