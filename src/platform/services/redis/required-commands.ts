import type { Redis } from 'ioredis'
import { messageOf } from '../../core/errors/startup-error.js'

/** This key never holds a value. */
const KEY = 'shallot:probe:empty'

/**
 * Every command that the service sends, or runs in a script, with arguments that change no data. The manual lists these
 * commands for Redis ACLs, so update it when this list changes.
 */
const TEST_COMMANDS: [command: string, ...args: (string | number)[]][] = [
  ['DEL', KEY],
  // These keys are in different hash slots, as those of the service's scripts are, so a cluster refuses the call.
  ['EVAL', 'return 1', 2, KEY, 'shallot:probe'],
  ['EXISTS', KEY],
  ['INCRBY', KEY, 'not a number'],
  ['PEXPIRE', KEY, 1],
  ['SET', KEY, '', 'XX'],
  ['TIME'],
  ['XADD', KEY, 'not an id', 'field', 'value'],
  ['XLEN', KEY],
  ['XRANGE', KEY, '-', '+'],
  ['XREAD', 'STREAMS', KEY, '0-0'],
  ['XREVRANGE', KEY, '+', '-'],
  ['XTRIM', KEY, 'MAXLEN', 0],
  ['ZADD', KEY, 'XX', 0, 'member'],
  ['ZCARD', KEY],
  ['ZRANGE', KEY, 0, 0],
  ['ZREM', KEY, 'member'],
  ['ZREMRANGEBYSCORE', KEY, 0, 0],
]

export const REQUIRED_COMMANDS = TEST_COMMANDS.map(([command]) => command)

/** Redis's error when an ACL forbids a command or its key, or when the command was renamed. */
const FORBIDDEN = /^NOPERM|unknown command/i

/** Only a node in cluster mode gives these errors. */
const CLUSTER = /^(CROSSSLOT|MOVED|ASK|CLUSTERDOWN) /

/** Redis is set up in a way that the service can't work with, so waiting would not help. */
export class UnusableRedisError extends Error {}

/** Throws if Redis refuses any command that the service needs. Other failures are left to other checks. */
export async function checkRequiredCommands(redis: Redis): Promise<void> {
  const errors = await Promise.all(
    TEST_COMMANDS.map(([command, ...args]) => redis.call(command, args).then(() => '', messageOf)),
  )
  if (errors.some((error) => CLUSTER.test(error))) {
    throw new UnusableRedisError(
      'Redis is in cluster mode, which the service does not support. Use a Redis with cluster mode off. It may have replicas',
    )
  }
  if (errors.some((error) => error.startsWith('NOAUTH ')))
    throw new UnusableRedisError('Redis refuses the login: it needs a password')
  const forbidden = REQUIRED_COMMANDS.filter((_, index) => FORBIDDEN.test(errors[index] ?? ''))
  if (forbidden.length === 0) return
  throw new UnusableRedisError(
    `Redis forbids ${forbidden.join(', ')}, which the service needs. Allow that for the keys shallot:*, under its usual name`,
  )
}
