import { AppError } from './app-error.js'

/** One record's error, which has failed a change to many. It keeps that error's code and status. */
export class BulkError extends AppError {
  override readonly cause: AppError
  /** A record that was to be created has none. */
  readonly id?: string

  constructor(cause: AppError, record: { index: number; id?: string }) {
    const { index, id } = record
    const { code, message, status, headers, continueAt } = cause
    super(code, `${id === undefined ? `create[${index}]` : `Record ${id}`}: ${message}`, {
      status,
      headers,
      continueAt,
      errors: cause.errors?.map((each) =>
        id === undefined ? { ...each, field: `create.${index}.${each.field}` } : each,
      ),
      data: { ...cause.data, ...record },
    })
    this.cause = cause
    this.id = id
  }
}
