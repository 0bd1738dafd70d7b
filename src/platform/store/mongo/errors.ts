import { MongoError, MongoServerError } from 'mongodb'
import { unavailable } from '../../errors/app-error.js'
import { taken } from '../query.js'

const UNREACHABLE = /Network|ServerSelection|Timeout|PoolCleared|PoolClosed|NotConnected|Closed|WriteConcern/
/** Server codes for out of time, shutting down, not the primary, and out of disk space. */
const TEMPORARY = new Set([50, 89, 91, 189, 262, 10107, 11600, 11602, 13435, 13436, 14031])

export function translate(error: unknown): never {
  if (error instanceof MongoServerError && error.code === 11000) {
    throw taken(Object.keys(error.keyPattern as object)[0]?.replace('_id', 'id'))
  }
  if (error instanceof MongoError && (UNREACHABLE.test(error.name) || TEMPORARY.has(Number(error.code)))) {
    throw unavailable('The database is unavailable', error)
  }
  throw error
}
