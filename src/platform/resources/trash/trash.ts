import { AsyncContext } from '../../core/async/async-context.js'
import { currentActorId, currentCall, runAsActor } from '../../core/async/call-context.js'
import { yieldIfBusy } from '../../core/async/time-slices.js'
import type { Services } from '../../services/services.js'
import { fieldOf, type Batch, type Doc } from '../../services/store/documents.js'
import { oneOf, range } from '../../services/store/filters.js'
import { newId } from '../../services/store/id.js'
import type { Keep } from '../../services/store/references/cascade.js'
import type { AnyRecord } from '../scope.js'
import { createConversions, type Convert, type KnownResource } from './conversions.js'
import { BATCH, entriesIn, TRASH, type Entry, type Root } from './entries.js'
import { createCheck, refusalOf, type Obstacle } from './obstacles.js'
import { createPurge } from './purging.js'
import { putBack } from './put-back.js'

/** How long a request waits for a large restore or purge. A job does the rest. */
const WAIT_MS = 2000
const ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/

type NewRoot = Pick<Root, 'ownerId' | 'collection' | 'recordId' | 'deletedBy' | 'isPersonal' | 'expiresAt'>

interface Resource extends KnownResource {
  trackWrite?(ownerId: string): void
  withNumbers(record: AnyRecord): Promise<AnyRecord>
}

const mentionsIn = (doc: Doc) =>
  Object.values(doc).filter(
    (value): value is string => typeof value === 'string' && value !== doc.id && ID.test(value),
  )

export type Trash = ReturnType<typeof createTrash>

/** Keeps deleted records with their cascades. Call it after the modules are set up, when the kinds of tenant are known. */
export function createTrash(services: Services, resources: Map<string, Resource>) {
  const { store, jobs } = services
  const entries = entriesIn(store)
  const loadConvert = createConversions(store, resources)
  const check = createCheck(store, entries)
  const purge = createPurge(services, entries)
  /** The roots whose deletion is running, and which are stored at its end. */
  const unsaved = new Map<string, NewRoot>()

  /** The roots that are being restored together, in order, each with the first obstacle in its cascade. */
  const together = new AsyncContext<Map<string, Obstacle | undefined>>()

  const trackWrite = ({ collection, ownerId }: NewRoot) => resources.get(collection)?.trackWrite?.(ownerId)
  const claim = async (id: string, changes: Partial<Root> = {}, where = {}) =>
    (await entries.update(id, changes, { where, increment: 'steps' }))?.after as Root | undefined

  const keep: Keep = async (rootId, collection, docs, list) => {
    const root = unsaved.get(rootId) ?? (await claim(rootId))
    if (!root) return false
    const deletedAt = new Date().toISOString()
    const entryOf = (doc: Doc): Entry => ({
      ...{ id: newId(), rootId, ownerId: root.ownerId, collection, recordId: doc.id, deletedAt, ...list },
      record: (list ? { id: doc.id, [list.field]: fieldOf(doc, list.field) } : doc) as AnyRecord,
      ...(root.isPersonal && !list && { mentions: mentionsIn(doc) }),
    })
    await entries.insertMany(docs.map(entryOf))
    return true
  }

  async function deletedAgain({ collection, ids, trashId }: Required<Batch>): Promise<string[]> {
    const found: Entry[] = []
    for await (const batch of entries.stream({ recordId: oneOf(ids) }))
      found.push(...batch.filter((entry) => entry.collection === collection && !entry.field))
    const own = found.filter(({ id, rootId = id }) => rootId === trashId).map(({ recordId }) => recordId)
    return found.map(({ recordId }) => recordId).filter((id) => !own.includes(id))
  }

  store.cascades.keepWith({ keep, deletedAgain })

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
    for (const entry of checked.filter(({ field }) => !field))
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

  const isLarge = async (ids: string[]) =>
    (await entries.count({ rootId: oneOf(ids) }, { atMost: BATCH })) === BATCH

  /** Searches a root's whole cascade. Call it before the transaction, which would otherwise keep other writes waiting. */
  async function obstacleIn(rootId: string, convert: Convert, earlier: string[] = []) {
    for await (const batch of entries.stream({ rootId })) {
      const [obstacle] = (await check([...earlier, rootId], batch, convert)).obstacles
      if (obstacle) return obstacle
      await yieldIfBusy()
    }
    return undefined
  }

  /** Resolves to a root's record as it would be put back, or throws. */
  async function checkedRecordOf(root: Root, convert: Convert, earlier: string[]): Promise<AnyRecord> {
    let checked = await check([root.id], [root], convert)
    // It may need a record that is on its way back with an earlier root.
    if (checked.obstacles[0] && !(await check([...earlier, root.id], [root], convert)).obstacles[0]) {
      await advanceWhile(earlier, () => true)
      checked = await check([root.id], [root], convert)
    }
    if (checked.obstacles[0]) throw refusalOf(checked.obstacles[0])
    return (checked.entries[0] as Entry).record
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

  return {
    entries,
    loadConvert,
    purge: purgeRoot,

    /** Runs `remove`, which deletes the record and resolves to it, and keeps all that it deleted. Call it in a transaction. */
    async add(root: NewRoot, remove: () => Promise<AnyRecord | undefined>): Promise<AnyRecord | undefined> {
      const { collection, recordId } = root
      // The part of its cascade that has not come back yet stays with it.
      const id = (await entries.findOne({ recordId, collection, state: 'restoring' }))?.id ?? newId()
      unsaved.set(id, root)
      const record = await store.cascades
        .toTrash({ collection, ids: [recordId], trashId: id }, remove)
        .finally(() => unsaved.delete(id))
      if (!record) return undefined
      await entries.upsert({
        ...root,
        id,
        record,
        state: 'deleted',
        deletedAt: new Date().toISOString(),
        steps: 0,
      })
      trackWrite(root)
      return record
    },

    /**
     * Puts a record back with its cascade, or throws and changes nothing. `beforeRestore` runs first in the transaction.
     * Resolves to `undefined` if it is no longer in the trash.
     */
    async restore(
      id: string,
      beforeRestore: (record: AnyRecord) => Promise<AnyRecord>,
    ): Promise<AnyRecord | undefined> {
      const convert = await loadConvert()
      const group = together.getStore()?.has(id) ? together.getStore() : undefined
      const obstacle = group ? group.get(id) : (await isLarge([id])) && (await obstacleIn(id, convert))
      if (obstacle) throw refusalOf(obstacle)
      const order = [...(group?.keys() ?? [id])]
      const earlier = order.slice(0, order.indexOf(id))

      return store.transaction(async () => {
        const root = await claim(id, { state: 'restoring' }, { state: 'deleted' })
        if (!root) return undefined
        const record = await beforeRestore(await checkedRecordOf(root, convert, earlier))
        await putBack(store, [{ ...root, record }])
        trackWrite(root)
        if (!group && !(await restoreNext(root, convert, true))) await finishLater([id])
        return record
      })
    },

    /**
     * Runs `work`, which restores these roots in this order, in one transaction. If their cascades are large together,
     * they are checked before it, and come back after it.
     */
    async restoreTogether<T>(ids: string[], work: () => Promise<T>): Promise<T> {
      if (ids.length < 2 || !(await isLarge(ids))) return store.transaction(work)
      const convert = await loadConvert()
      const group = new Map<string, Obstacle | undefined>()
      for (const id of ids) group.set(id, await obstacleIn(id, convert, [...group.keys()]))
      return store.transaction(async () => {
        const result = await together.run(group, work)
        await finishLater(ids)
        return result
      })
    },
  }
}
