import { messageOf, StartupError } from '../../core/errors/startup-error.js'
import type { Logger } from '../../core/log/logger.js'
import { checkRequiredCommands, UnusableRedisError } from './required-commands.js'

/** Kept short, so that a request still gets its response within a second when Redis hangs. */
const TIMEOUT_MS = 500

/**
 * Redis's errors when the database does not exist, SELECT is forbidden or renamed, or it is a cluster, which has only
 * database 0.
 */
const NO_SUCH_DATABASE = /DB index|SELECT is not allowed|^NOPERM|unknown command/i
/** Redis's errors for a wrong or missing password, and in protected mode. */
const REFUSED_LOGIN = /^(WRONGPASS|NOAUTH|DENIED) |^ERR invalid password/

export const isFull = (error: unknown) => /\bOOM\b/.test(reasonsFor(error))

/** A transaction's own error only says that an earlier command was refused. */
function reasonsFor(error: unknown): string {
  const { previousErrors = [] } = error as { previousErrors?: unknown[] }
  return [error, ...previousErrors].map(messageOf).join(' ')
}

export type Redis = Awaited<ReturnType<typeof connectRedis>>

/** Opens two connections, because a blocking read occupies one. They share one status that says whether Redis is up. */
export async function connectRedis(url: string, log: Logger) {
  const { Redis } = await import('ioredis')
  const connect = () =>
    new Redis(url, {
      lazyConnect: true,
      connectTimeout: 2000,
      socketTimeout: 5000,
      // ioredis's check needs INFO, which some hosts rename. Our own check also fails while Redis is loading.
      enableReadyCheck: false,
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      autoResendUnfulfilledCommands: false,
      retryStrategy: () => 250,
      disconnectTimeout: 100,
    }).on('error', markDown)

  const downHandlers: ((error: unknown) => void)[] = []
  let state: 'starting' | 'up' | 'down' | 'closed' = 'starting'

  function markDown(error: unknown): void {
    if (state === 'down' || state === 'closed') return
    state = 'down'
    log.warn('Redis is unavailable: limits are per instance and caches are off until it returns', {
      reason: reasonsFor(error),
    })
    for (const handler of downHandlers) handler(error)
  }

  const commands = connect()
  const reader = connect()
  const both = [commands, reader]

  /** If its own SELECT is refused, ioredis carries on in database 0, which may be another service's. */
  async function selectDatabase(): Promise<void> {
    const { db } = commands.options
    if (db) await withTimeout(Promise.all(both.map((connection) => connection.select(db))))
  }

  function close(): void {
    state = 'closed'
    for (const connection of both) connection.disconnect()
  }

  function refuseToStart(reason: string): never {
    close()
    throw new StartupError(`REDIS_URL: ${reason}`)
  }

  /** `connect()` only says that the connection was closed. The reason comes as an event. */
  const connecting = both.map(
    (connection) =>
      new Promise((resolve, reject) => void connection.once('error', reject).connect().then(resolve, reject)),
  )
  await Promise.all(connecting).catch((error: unknown) => {
    if (!REFUSED_LOGIN.test(messageOf(error))) return markDown(error)
    refuseToStart(`Redis refuses the login: ${messageOf(error)}`)
  })
  await selectDatabase().catch((error: unknown) => {
    if (!NO_SUCH_DATABASE.test(messageOf(error))) return markDown(error)
    refuseToStart(`Redis refuses the database ${commands.options.db}: ${messageOf(error)}`)
  })
  await withTimeout(checkRequiredCommands(commands)).catch((error: unknown) => {
    if (!(error instanceof UnusableRedisError)) return markDown(error)
    refuseToStart(error.message)
  })

  let lastLoggedError: string | undefined

  /**
   * Covers a Redis that was unreachable at startup, or whose ACL has changed since. Each distinct error is logged once.
   */
  function reportUnusable(error: unknown): never {
    if (error instanceof UnusableRedisError && error.message !== lastLoggedError) {
      lastLoggedError = error.message
      log.error(error.message)
    }
    throw error
  }

  return {
    commands,
    reader,
    get isUp() {
      return state === 'up'
    },
    withTimeout,

    /**
     * Throws unless Redis accepts writes, in the right database. Reads prove nothing: a full Redis or a replica serves
     * them.
     */
    async check(): Promise<void> {
      await selectDatabase()
      await withTimeout(checkRequiredCommands(commands)).catch(reportUnusable)
      await withTimeout(commands.set('shallot:probe', '', 'PX', 1000)).catch((error: unknown) => {
        // After a failover, the host name in the URL resolves to the new primary, but only for new connections.
        if (/\bREADONLY\b/.test(messageOf(error))) for (const connection of both) connection.disconnect(true)
        throw error
      })
    },
    markDown,
    markUp(): void {
      if (state === 'down') log.info('Redis is back')
      if (state !== 'closed') state = 'up'
    },
    onDown: (handler: (error: unknown) => void) => void downHandlers.push(handler),
    close,
  }
}

/**
 * Rejects if a reply is late. ioredis's own timeout would also fire when it was this process that paused, and not
 * Redis.
 */
function withTimeout<T>(reply: Promise<T>, extraMs = 0): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = () => reject(new Error('Redis took too long to answer'))
    // After a pause, timers run before I/O. The second timer gives a reply that has already arrived time to be read.
    const timer = setTimeout(setTimeout, TIMEOUT_MS + extraMs, giveUp, 20)
    reply.finally(() => clearTimeout(timer)).then(resolve, reject)
  })
}
