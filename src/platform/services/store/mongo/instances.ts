import { randomUUID } from 'node:crypto'
import { setTimeout as wait } from 'node:timers/promises'
import type { Db } from 'mongodb'
import { rejectAfter } from '../../../core/async/control-flow.js'
import type { Logger } from '../../../core/log/logger.js'
import type { Instances, InstanceWatcher } from '../store-internals.js'
import { TIMEOUT_MS } from './errors.js'
import { PROBES, type Recovery } from './write-recovery.js'

const CHECK_MS = 500
/** How long one check lets an instance trust its caches, and so how long a new instance waits before it writes. */
const LEASE_MS = 2000
const BEAT_MS = 2500
const SILENCE_MS = 10_000
const LEAVE_MS = 500

interface Member {
  id: string
  hasRedis: boolean
  seenAt: Date
}

interface Registry {
  _id: string
  members: Member[]
  /** Counts arrivals and departures, so that one who came and went between two checks is noticed. */
  changes: number
}

/** One document lists the processes that use the database. Its times come from MongoDB's clock. */
function openRegistry(db: Db, id: string, { read }: Recovery) {
  const probes = db.collection<Registry>(PROBES)
  const [filter, options] = [{ _id: 'instances' }, { maxTimeMS: TIMEOUT_MS }]
  const members = { $ifNull: ['$members', []] }
  const isListed = { $in: [id, { $ifNull: ['$members.id', []] }] }

  return {
    get: () => read(probes.findOne(filter, options)),

    beat(hasRedis: boolean, removesSilent: boolean) {
      const isAlive = !removesSilent || { $gt: ['$$this.seenAt', { $subtract: ['$$NOW', SILENCE_MS] }] }
      const others = { $filter: { input: members, cond: { $and: [{ $ne: ['$$this.id', id] }, isAlive] } } }
      const $set = {
        members: { $concatArrays: [others, [{ id, hasRedis, seenAt: '$$NOW' }]] },
        changes: { $add: [{ $ifNull: ['$changes', 0] }, { $cond: [isListed, 0, 1] }] },
      }
      return read(
        probes.findOneAndUpdate(filter, [{ $set }], { ...options, upsert: true, returnDocument: 'after' }),
      )
    },

    leave: () => probes.updateOne(filter, { $pull: { members: { id } }, $inc: { changes: 1 } }, options),
  }
}

/**
 * Finds the other instances whose events can't reach this one, because either of the two lacks Redis. Without Redis,
 * the answer "none" is a lease: it holds for a short time after each check, and a new instance waits that time out. So
 * no instance writes while another trusts its caches, even if that one is paused or cut off from MongoDB.
 */
export function createInstanceWatch(
  db: Db,
  recovery: Recovery,
  log: Logger,
  { redis, onGap }: InstanceWatcher,
) {
  const id = randomUUID()
  const registry = openRegistry(db, id, recovery)
  let unheard: Member[] = []
  let changes: number | undefined
  let lastBeat: { at: number; hasRedis: boolean } | undefined
  let leaseEnd = 0
  let checking: Promise<unknown> | undefined
  let hasLeft = false

  async function beatOrRead(at: number): Promise<Registry | null> {
    const hasRedis = redis?.isUp ?? false
    const sinceBeat = lastBeat ? at - lastBeat.at : 0
    if (hasRedis === lastBeat?.hasRedis && sinceBeat < BEAT_MS) return registry.get()
    // After an outage, the others have been silent for the same reason as this one.
    const found = await registry.beat(hasRedis, sinceBeat < 2 * BEAT_MS)
    lastBeat = { at, hasRedis }
    return found
  }

  /** Resolves to the other instances. */
  async function check(): Promise<Member[]> {
    const startedAt = performance.now()
    const found = await beatOrRead(startedAt)
    const others = found?.members.filter((member) => member.id !== id) ?? []
    const before = unheard
    unheard = others.filter(({ hasRedis }) => !redis || !hasRedis)
    leaseEnd = startedAt + LEASE_MS

    const isOneGone = before.some((member) => !others.some((other) => other.id === member.id))
    const hasChanged = changes !== undefined && changes !== found?.changes
    changes = found?.changes
    // An instance that only lost Redis for a while reports its own gap when it is back.
    if (isOneGone || (hasChanged && (!redis || unheard.length > 0))) onGap()

    if (before.length === 0 && unheard.length > 0)
      log.info(
        'Another instance uses this database, and shares no Redis with this one: caches are off meanwhile',
      )
    if (before.length > 0 && unheard.length === 0)
      log.info('Every other instance has stopped, or shares Redis again')
    return others
  }

  async function checkUntilLeft(): Promise<void> {
    for (;;) {
      await wait(CHECK_MS, undefined, { ref: false })
      if (hasLeft) return
      // If MongoDB is unavailable, the lease simply ends.
      checking = check().catch(() => undefined)
      await checking
    }
  }

  const instances: Instances = {
    areAllHeard: () => unheard.length === 0 && (redis !== undefined || performance.now() < leaseEnd),
    async leave() {
      hasLeft = true
      // If this fails, the others remove this instance after its silence.
      await rejectAfter(Promise.resolve(checking).then(registry.leave), LEAVE_MS).catch(() => undefined)
    },
  }

  return async function join(): Promise<Instances> {
    const others = await check()
    void checkUntilLeft()
    if (others.some(({ hasRedis }) => !hasRedis || !lastBeat?.hasRedis)) await wait(LEASE_MS)
    return instances
  }
}
