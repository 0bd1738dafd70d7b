import { msg } from '../messages/message.js'
import { AppError } from './app-error.js'

/** One record's error, which has failed a change to many. It keeps that error's code and status. */
export class BulkError extends AppError {
  override readonly cause: AppError
  /** A record that was to be created has none. */
  readonly id?: string

  constructor(cause: AppError, record: { index: number; id?: string }) {
    const { index, id } = record
    const { code, status, headers, continueAt } = cause
    const { message: problem, errors } = cause.translatable
    const title = id === undefined ? `create[${index}]` : msg('Record {id}', { id })
    super(code, msg('{title}: {problem}', { title, problem }), {
      status,
      headers,
      continueAt,
      errors: errors?.map((each) =>
        id === undefined ? { ...each, field: `create.${index}.${each.field}` } : each,
      ),
      data: { ...cause.data, ...record },
    })
    this.cause = cause
    this.id = id
  }
}
