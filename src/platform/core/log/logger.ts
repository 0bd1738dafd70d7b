import type { Writable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { inspect } from 'node:util'
import winston from 'winston'
import { AsyncContext } from '../async/async-context.js'
import { currentCall } from '../async/call-context.js'
import { printable } from '../text/plain-text.js'
import { BatchTransport, LINE } from './batch-transport.js'
import { redact, redactText } from './redact.js'

type Level = 'debug' | 'info' | 'warn' | 'error'
type Fields = Record<string, unknown>

/** The ids that are added to every line that is logged during a request or a job. */
export interface LogScope {
  /** In a job, this is the id of the request that enqueued it. */
  requestId?: string
  jobId?: string
  traceId?: string
  /** Set by the tracing module. It is not logged, but stored with each job that is enqueued from here. */
  traceparent?: string
  tracestate?: string
}

/**
 * The `log` service. It writes JSON lines, and adds the current request's or job's id to each. Fields that are named like
 * a password, token, secret or cookie are redacted.
 *
 * @example
 * log.info('Order placed', { orderId })
 * log.error('The payment provider failed', { error })
 */
export interface Logger {
  /** Logs a detail that is hidden by default. */
  debug: (message: string, fields?: Fields) => void
  /** Logs a normal event. */
  info: (message: string, fields?: Fields) => void
  /** Logs something that went wrong but was handled. */
  warn: (message: string, fields?: Fields) => void
  /** Logs a failure. Pass the error as the field `error`, to get its stack and cause. */
  error: (message: string, fields?: Fields) => void
  /**
   * Logs a security event at the level `info`, as in `log.security('payout.approved', { payoutId })`. The line has the
   * caller's IP address and id. Pass `userId` if the event is about another account than the caller's.
   */
  security: (event: string, fields?: Fields) => void
  /** The ids of the current request or job: `log.scope.getStore()?.requestId`. */
  scope: AsyncContext<LogScope>
  /** @internal How many lines were dropped because the reader was too slow. */
  dropped(): number
  /** @internal Writes the waiting lines now, for code that blocks the event loop. */
  flushSync(): void
  /** Resolves when every line so far has been written. */
  flush(): Promise<void>
}

export function createLogger(threshold: string, output: Writable & { isTTY?: boolean }): Logger {
  const scope = new AsyncContext<LogScope>()
  const transport = new BatchTransport(output)
  const toLine = output.isTTY ? readable : JSON.stringify
  const logger = winston.createLogger({
    levels: { silent: -1, error: 0, warn: 1, info: 2, debug: 3 },
    level: threshold,
    transports: [transport],
    format: {
      transform(entry) {
        entry[LINE] = toLine(entry)
        return entry
      },
    },
  })

  // Formatting a date costs more than the rest of a line, so the text is reused within a millisecond.
  let formattedAt = 0
  let formatted = ''
  function now(): string {
    const time = Date.now()
    if (time !== formattedAt) {
      formattedAt = time
      formatted = new Date(time).toISOString()
    }
    return formatted
  }

  function at(level: Level) {
    if (!logger.isLevelEnabled(level)) return () => undefined
    return (message: string, fields: Fields = {}) => {
      const { requestId, traceId, jobId }: LogScope = scope.getStore() ?? {}
      const entry: winston.LogEntry = { level, timestamp: now(), message: redactText(message) }
      // Ids in the fields win over those of the current request or job: a line may be about another one.
      for (const key in fields) entry[key] ??= redact(key, fields[key])
      entry.requestId ??= requestId
      if (entry.requestId === requestId) entry.traceId ??= traceId
      if (jobId) entry.jobId ??= jobId
      // winston's other signatures would treat "%d" in a message as a placeholder.
      logger.log(entry)
    }
  }

  const info = at('info')
  return {
    debug: at('debug'),
    info,
    security(event, fields) {
      const { ip, actor } = currentCall.getStore() ?? {}
      info('Security event', { event, ip, actorId: actor?.id, userId: actor?.id, ...fields })
    },
    warn: at('warn'),
    error: at('error'),
    scope,
    dropped: () => transport.dropped,
    flushSync: () => transport.flush(),
    async flush() {
      await setImmediate()
      await new Promise<void>((resolve) => transport.flush(resolve))
    },
  }
}

function readable({ level, timestamp, message, error, ...fields }: Fields): string {
  const pairs = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${typeof value === 'string' ? value : JSON.stringify(value)}`)
  const line = printable(
    [String(timestamp).slice(11, 23), String(level).padEnd(5), message, ...pairs].join(' '),
  )
  return error === undefined ? line : `${line}\n${inspect(error, { depth: null })}`
}
