import { currentActorId, currentCall, runAsActor } from '../../core/async/call-context.js'
import type { Services } from '../../services/services.js'
import { oneOf, range } from '../../services/store/filters.js'
import type { AnyRecord } from '../scope.js'
import { createConversions, type Convert, type KnownResource } from './conversions.js'
import { BATCH, isDocument, TRASH, type Entries, type Entry, type Root } from './entries.js'
import { createCheck, refusalOf } from './obstacles.js'
import { createPurge } from './purging.js'
import { putBack } from './put-back.js'

/** How long a request waits for a large restore or purge. A job does the rest. */
const WAIT_MS = 2000

export interface Resource extends KnownResource {
  trackWrite?(ownerId: string): void
  withNumbers(record: AnyRecord): Promise<AnyRecord>
}

export type Batches = ReturnType<typeof createBatches>

/** Restores or purges a root's cascade in short transactions, and finishes that after a crash. */
export function createBatches(services: Services, entries: Entries, resources: Map<string, Resource>) {
  const { store, jobs } = services
  const loadConvert = createConversions(store, resources)
  const check = createCheck(store, entries)
  const purge = createPurge(services, entries)

  const trackWrite = ({ collection, ownerId }: Pick<Root, 'collection' | 'ownerId'>) =>
    resources.get(collection)?.trackWrite?.(ownerId)
  const claim = async (id: string, changes: Partial<Root> = {}, where = {}) =>
    (await entries.update(id, changes, { where, increment: 'steps' }))?.after as Root | undefined

  /** The newest come first, which puts a parent before its children. */
  const nextOf = async (rootId: string) => (await entries.page({ rootId }, { limit: BATCH })).items

  /** Resolves to whether it has finished. Call it in a transaction. */
  async function restoreNext(root: Root, convert: Convert, isAllOrNothing: boolean): Promise<boolean> {
    const next = await nextOf(root.id)
    const { entries: checked, obstacles } = await check([root.id], next, convert)
    if (obstacles[0] && isAllOrNothing) throw refusalOf(obstacles[0])
    // These have met an obstacle since the check. Each stays in the trash, as a deletion of its own.
    for (const { entry } of obstacles) {
      const { deletedBy, isPersonal, expiresAt } = root
      const stored = next.find(({ id }) => id === entry.id) as Entry
      await entries.upsert({
        ...stored,
        rootId: undefined,
        state: 'deleted',
        deletedBy,
        isPersonal,
        expiresAt,
        steps: 0,
      })
    }
    if (obstacles.length > 0) return false

    // A sequence may have been added since the deletion.
    for (const entry of checked.filter(isDocument))
      entry.record = (await resources.get(entry.collection)?.withNumbers(entry.record)) ?? entry.record
    await putBack(store, checked)
    trackWrite(root)
    const isLast = next.length < BATCH
    await store.batchWrites(TRASH).delete(
      [...next, ...(isLast ? [root] : [])].map(({ id }) => id),
      {},
    )
    return isLast
  }

  async function purgeNext(root: Root): Promise<boolean> {
    const next = await nextOf(root.id)
    const isLast = next.length < BATCH
    await purge(isLast ? [...next, root] : next)
    return isLast
  }

  /** Goes on with these roots, one after the other, since each may refer to the cascades of those before it. */
  async function advanceWhile(ids: string[], mayGoOn: () => boolean): Promise<void> {
    const convert = await loadConvert()
    async function advance(id: string): Promise<boolean> {
      const root = await claim(id, {}, { state: oneOf(['restoring', 'purging']) })
      return !root || (root.state === 'restoring' ? restoreNext(root, convert, false) : purgeNext(root))
    }
    for (const id of ids)
      for (let isDone = false; !isDone && mayGoOn();) isDone = await store.transaction(() => advance(id))
  }

  const finishJob = jobs.define<{ ids: string[]; actorId: string | null }>('platform.finish-trash', {
    attempts: 30,
    async run({ ids, actorId }, { signal, noteProgress }) {
      function mayGoOn(): boolean {
        noteProgress()
        return !signal.aborted
      }
      await runAsActor(actorId, () => advanceWhile(ids, mayGoOn))
      signal.throwIfAborted()
    },
  })

  async function finishLater(ids: string[]): Promise<void> {
    await finishJob.enqueue({ ids, actorId: currentActorId() }, { delaySeconds: WAIT_MS / 1000 })
    await store.afterCommit(() => {
      const endsAt = currentCall.getStore() ? performance.now() + WAIT_MS : Infinity
      return advanceWhile(ids, () => performance.now() < endsAt)
    })
  }

  /** Resolves to false if it is no longer in the trash. Call it in a transaction. */
  async function purgeRoot(id: string): Promise<boolean> {
    const root = await claim(id, { state: 'purging' }, { state: 'deleted' })
    if (root && !(await purgeNext(root))) await finishLater([id])
    return root !== undefined
  }

  jobs.define('platform.purge-trash', {
    cron: '23 * * * *',
    async run(_, { signal, noteProgress }) {
      const expired = { state: 'deleted' as const, expiresAt: range({ lt: new Date().toISOString() }) }
      for await (const batch of entries.stream(expired, { sort: 'expiresAt' })) {
        signal.throwIfAborted()
        // A disabled module could not remove what its records point to.
        const due = batch.filter(
          ({ collection }) => resources.has(collection) || services.config.DISABLED_MODULES.length === 0,
        )
        for (const { id } of due) await store.transaction(() => purgeRoot(id))
        noteProgress()
      }
    },
  })

  return { loadConvert, check, trackWrite, claim, restoreNext, advanceWhile, finishLater, purgeRoot }
}
