import { setTimeout as wait } from 'node:timers/promises'
import type { Redis } from '../redis/redis.js'

const STREAM = 'shallot:events'
const BLOCK_MS = 200
const RETRY_MS = 250
const BATCH = 200

/**
 * Numbers entries `<epoch>-<n>` with no holes, so that a reader can tell when it has missed one. An epoch
 * opens with an empty entry 0. ARGV: whether to force a new epoch, then the event and its origin, if any.
 */
const APPEND = `
  local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
  local epoch, n = string.match(last and last[1] or '0-0', '(%d+)-(%d+)')
  if not last or ARGV[1] == 'restart' then
    local time = redis.call('TIME')
    epoch, n = string.format('%d', math.max(time[1] * 1000 + math.floor(time[2] / 1000), epoch + 1)), 0
    redis.call('DEL', KEYS[1])
    redis.call('XADD', KEYS[1], epoch .. '-0', 'json', '', 'from', '')
  end
  if ARGV[2] then
    local id = epoch .. '-' .. string.format('%d', n + 1)
    redis.call('XADD', KEYS[1], 'MAXLEN', '~', 10000, id, 'json', ARGV[2], 'from', ARGV[3])
  end`

interface Receiver {
  received: (entry: { id: string; json: string; from: string }) => void
  lost: () => void
}

/** Follows the shared stream. Its blocking read doubles as the health check that says when Redis is back. */
export async function startRelay(redis: Redis, { received, lost }: Receiver) {
  const append = (...args: string[]) => redis.commands.eval(APPEND, 1, STREAM, ...args)
  let position = '0'
  let stopped = false

  async function read(blockMs: number): Promise<number> {
    const reply = await redis.reader.xread('COUNT', BATCH, 'BLOCK', blockMs, 'STREAMS', STREAM, position)
    const entries = reply?.[0]?.[1] ?? []
    for (const [id, [, json = '', , from = '']] of entries) received({ id: (position = id), json, from })
    return entries.length
  }

  /** After an outage the stream may lack events, so a new epoch makes every instance start afresh. */
  async function join(mode: 'continue' | 'restart'): Promise<void> {
    await append(mode)
    position = '0'
    while ((await read(1)) === BATCH);
    redis.markUp()
  }

  async function follow(): Promise<void> {
    while (!stopped) {
      try {
        await (redis.isUp ? read(BLOCK_MS) : join('restart'))
      } catch (error) {
        if (stopped) return
        redis.markDown(error)
        await wait(RETRY_MS)
      }
    }
  }

  redis.onDown(lost)
  await join('continue').catch(redis.markDown)
  void follow()

  return {
    /** Resolves to whether the event is in the stream. */
    async send(json: string, origin: string): Promise<boolean> {
      if (!redis.isUp) return false
      return append('continue', json, origin).then(
        () => true,
        (error: unknown) => (redis.markDown(error), false),
      )
    },
    stop: () => void (stopped = true),
  }
}
