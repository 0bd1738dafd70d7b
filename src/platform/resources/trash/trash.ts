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
import { createCheck, refusalOf } from './obstacles.js'
import { createPurge } from './purging.js'
import { putBack } from './put-back.js'

/** How long a request waits for a large restore or purge. A job does the rest. */
const WAIT_MS = 2000
const ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/

type NewRoot = Pick<Root, 'ownerId' | 'collection' | 'recordId' | 'deletedBy' | 'isPersonal' | 'expiresAt'>

const mentionsIn = (doc: Doc) =>
  Object.values(doc).filter(
    (value): value is string => typeof value === 'string' && value !== doc.id && ID.test(value),
  )

export type Trash = ReturnType<typeof createTrash>

/** Keeps deleted records with their cascades. Call it after the modules are set up, when the kinds of tenant are known. */
export function createTrash(
  services: Services,
  resources: Map<string, KnownResource & { trackWrite?(ownerId: string): void }>,
) {
  const { store, jobs } = services
  const entries = entriesIn(store)
  const loadConvert = createConversions(store, resources)
  const check = createCheck(store, entries)
  const purge = createPurge(services, entries)
  /** The roots whose deletion is running, and which are stored at its end. */
  const unsaved = new Map<string, NewRoot>()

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
    const { entries: checked, obstacles } = await check(root.id, next, convert)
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

  async function advanceWhile(id: string, mayGoOn: () => boolean): Promise<boolean> {
    const convert = await loadConvert()
    async function advance(): Promise<boolean> {
      const root = await claim(id, {}, { state: oneOf(['restoring', 'purging']) })
      return !root || (root.state === 'restoring' ? restoreNext(root, convert, false) : purgeNext(root))
    }
    while (mayGoOn()) if (await store.transaction(advance)) return true
    return false
  }

  const finishJob = jobs.define<{ id: string; actorId: string | null }>('platform.finish-trash', {
    attempts: 30,
    async run({ id, actorId }, { signal, noteProgress }) {
      const mayGoOn = () => (noteProgress(), !signal.aborted)
      await runAsActor(actorId, () => advanceWhile(id, mayGoOn))
      signal.throwIfAborted()
    },
  })

  async function finishLater({ id }: Root): Promise<void> {
    await finishJob.enqueue({ id, actorId: currentActorId() }, { delaySeconds: WAIT_MS / 1000 })
    await store.afterCommit(() => {
      const endsAt = currentCall.getStore() ? performance.now() + WAIT_MS : Infinity
      return advanceWhile(id, () => performance.now() < endsAt)
    })
  }

  /** Resolves to false if it is no longer in the trash. Call it in a transaction. */
  async function purgeRoot(id: string): Promise<boolean> {
    const root = await claim(id, { state: 'purging' }, { state: 'deleted' })
    if (root && !(await purgeNext(root))) await finishLater(root)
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
        await Promise.all(due.map(({ id }) => store.transaction(() => purgeRoot(id))))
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
      // The transaction checks only what it restores itself, since it would otherwise keep other writes waiting.
      if ((await entries.count({ rootId: id }, { atMost: BATCH })) === BATCH)
        for await (const batch of entries.stream({ rootId: id })) {
          const [obstacle] = (await check(id, batch, convert)).obstacles
          if (obstacle) throw refusalOf(obstacle)
          await yieldIfBusy()
        }

      return store.transaction(async () => {
        const root = await claim(id, { state: 'restoring' }, { state: 'deleted' })
        if (!root) return undefined
        const {
          entries: [checked],
          obstacles,
        } = await check(id, [root], convert)
        if (obstacles[0]) throw refusalOf(obstacles[0])
        const record = await beforeRestore((checked as Entry).record)
        await putBack(store, [{ ...root, record }])
        if (!(await restoreNext(root, convert, true))) await finishLater(root)
        return record
      })
    },
  }
}
