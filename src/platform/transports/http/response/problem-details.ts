import { STATUS_CODES } from '../../../core/node/http.js'
import type { AppError } from '../../../core/errors/app-error.js'

/** RFC 9110 renamed these, and Node 20 has the old names. */
const TITLES: Record<number, string | undefined> = {
  ...STATUS_CODES,
  413: 'Content Too Large',
  422: 'Unprocessable Content',
}

export const titleOf = (status: number) => TITLES[status] ?? 'Error'

export const PROBLEM_JSON = 'application/problem+json'
export const PROBLEM_XML = 'application/problem+xml'

/** Problem details (RFC 9457). */
export const toProblem = ({ status, code, message, errors, data }: AppError, requestId: string) => ({
  type: 'about:blank',
  title: titleOf(status),
  status,
  code,
  detail: message,
  requestId,
  errors,
  data,
})
