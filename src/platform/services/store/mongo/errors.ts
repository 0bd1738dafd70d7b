import { MongoBulkWriteError, MongoError, MongoServerError } from 'mongodb'
import { unavailable } from '../../../core/errors/app-error.js'
import { rejectAfter } from '../../../core/async/control-flow.js'
import { duplicateError } from '../documents.js'
import { CASELESS } from '../text/ignore-case.js'

/** A server that hangs must still give the caller a 503 within five seconds. */
export const TIMEOUT_MS = 4000

const UNREACHABLE = /Network|ServerSelection|Timeout|PoolCleared|PoolClosed|NotConnected|Closed|WriteConcern/
/** MongoDB's error codes for a timeout, a shutdown, a server that is not the primary, and a full disk. */
const TEMPORARY = new Set([50, 89, 91, 189, 262, 10107, 11600, 11602, 13435, 13436, 14031])
/** MongoDB's error codes for a failure between its own servers, as from the router of a sharded cluster to a shard. */
const NETWORK = new Set([6, 7, 133, 134, 9001])
/** MongoDB's error codes for a request that it has refused under load. */
const OVERLOADED = new Set([462, 463])
/** MongoDB's error codes for a database user that was deleted, or whose password or privileges have changed. */
const AUTH_ERRORS = new Set([11, 13, 18])

/** `maxTimeMS` stops the work on the server, but a server that hangs needs this client-side timeout too. */
export const withTimeoutAndAppErrors = <T>(operation: Promise<T>) =>
  rejectAfter(operation, TIMEOUT_MS).catch(translate)

export const isAuthError = (error: unknown) =>
  error instanceof MongoServerError && AUTH_ERRORS.has(Number(error.code))

/**
 * Whether MongoDB aborted a transaction for a temporary reason, such as a write conflict, so that it can be retried.
 */
export const isTransient = (error: unknown) =>
  error instanceof MongoError && error.hasErrorLabel('TransientTransactionError')

/** Whether MongoDB can't be reached or can't serve for now, so that a later attempt may succeed. */
export const isOutage = (error: unknown) =>
  error instanceof MongoError &&
  (UNREACHABLE.test(error.name) ||
    error.hasErrorLabel('SystemOverloadedError') ||
    [TEMPORARY, NETWORK, OVERLOADED].some((codes) => codes.has(Number(error.code))))

/** The driver passes on Node's own error when it can't look up the hosts of a `mongodb+srv://` URL. */
export function isDnsFailure(error: unknown): boolean {
  const { syscall, code } = error as NodeJS.ErrnoException
  return (syscall === 'querySrv' || syscall === 'queryTxt') && code !== 'EBADNAME'
}

function duplicateFields({ keyPattern, message }: MongoServerError): string[] | undefined {
  // The error of `insertMany` names only the index.
  if (!keyPattern) return / index: unique\.(\S+)/.exec(message)?.[1]?.split('.')
  return Object.keys(keyPattern as object).map((key) =>
    key === '_id' ? 'id' : key.replace(`${CASELESS}.`, ''),
  )
}

function translate(error: unknown): never {
  // `insertMany` wraps connection errors.
  if (error instanceof MongoBulkWriteError && error.errorResponse instanceof MongoError)
    translate(error.errorResponse)
  if (error instanceof MongoServerError && error.code === 11000) throw duplicateError(duplicateFields(error))
  if (isOutage(error)) throw unavailable('The database is unavailable', error)
  if (isTransient(error)) throw unavailable('The database is busy', error)
  if (isAuthError(error))
    throw unavailable("The database rejected the service's credentials or permissions", error)
  throw error
}
