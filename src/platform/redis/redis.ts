import { messageOf } from '../errors/start-error.js'
import type { Logger } from '../log/logger.js'

/** Short, so that a request that meets a hung Redis is still answered within a second. */
const TIMEOUT_MS = 500

export type Redis = Awaited<ReturnType<typeof connectRedis>>

/** Two connections, since a blocking read occupies one, and a shared verdict on whether Redis works. */
export async function connectRedis(url: string, log: Logger) {
  const { Redis } = await import('ioredis')
  const connect = () =>
    new Redis(url, {
      lazyConnect: true,
      connectTimeout: 2000,
      socketTimeout: 5000,
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      autoResendUnfulfilledCommands: false,
      retryStrategy: () => 250,
      disconnectTimeout: 100,
    }).on('error', markDown)

  const downHandlers: (() => void)[] = []
  let state: 'starting' | 'up' | 'down' | 'closed' = 'starting'

  function markDown(error: unknown): void {
    if (state === 'down' || state === 'closed') return
    state = 'down'
    log.warn('Redis is unavailable: limits are per instance and caches are off until it returns', {
      reason: messageOf(error),
    })
    for (const handler of downHandlers) handler()
  }

  const [commands, reader] = [connect(), connect()]
  await Promise.all([commands.connect(), reader.connect()]).catch(markDown)

  return {
    commands,
    reader,
    get isUp() {
      return state === 'up'
    },
    /** Gives up on a reply that is late. ioredis's own limit would blame Redis for a pause of this process. */
    inTime: <T>(reply: Promise<T>, extraMs = 0) =>
      new Promise<T>((resolve, reject) => {
        const giveUp = () => reject(new Error('Redis took too long to answer'))
        // After a pause timers run first, so whatever has arrived meanwhile gets a turn to be read.
        const timer = setTimeout(setTimeout, TIMEOUT_MS + extraMs, giveUp, 20)
        reply.finally(() => clearTimeout(timer)).then(resolve, reject)
      }),
    markDown,
    markUp(): void {
      if (state === 'down') log.info('Redis is back')
      if (state !== 'closed') state = 'up'
    },
    onDown: (handler: () => void) => void downHandlers.push(handler),
    close(): void {
      state = 'closed'
      commands.disconnect()
      reader.disconnect()
    },
  }
}
