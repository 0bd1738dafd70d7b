import type { Services } from '../../services/services.js'
import { fieldOf, type Batch, type Doc } from '../../services/store/documents.js'
import { oneOf } from '../../services/store/filters.js'
import { newId } from '../../services/store/id.js'
import type { Keep } from '../../services/store/references/cascade.js'
import type { AnyRecord } from '../scope.js'
import { createBatches, type Resource } from './batches.js'
import { entriesIn, isDocument, type Entry, type Root } from './entries.js'
import { createRestoring } from './restoring.js'

const ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/

type NewRoot = Pick<Root, 'ownerId' | 'collection' | 'recordId' | 'deletedBy' | 'isPersonal' | 'expiresAt'>

const mentionsIn = (doc: Doc) =>
  Object.values(doc).filter(
    (value): value is string => typeof value === 'string' && value !== doc.id && ID.test(value),
  )

export type Trash = ReturnType<typeof createTrash>

/** Keeps deleted records with their cascades. Call it after the modules are set up, when the kinds of tenant are known. */
export function createTrash(services: Services, resources: Map<string, Resource>) {
  const { store } = services
  const entries = entriesIn(store)
  const batches = createBatches(services, entries, resources)
  const { claim, trackWrite, loadConvert, purgeRoot } = batches
  /** The roots whose deletion is running, and which are stored at its end. */
  const unsaved = new Map<string, NewRoot>()

  const keep: Keep = async (rootId, collection, docs, list) => {
    const root = unsaved.get(rootId) ?? (await claim(rootId))
    if (!root) return false
    const deletedAt = new Date().toISOString()
    const entryOf = (doc: Doc): Entry => ({
      id: newId(),
      rootId,
      ownerId: root.ownerId,
      collection,
      recordId: doc.id,
      deletedAt,
      ...list,
      record: (list ? { id: doc.id, [list.field]: fieldOf(doc, list.field) } : doc) as AnyRecord,
      ...(root.isPersonal && !list && { mentions: mentionsIn(doc) }),
    })
    await entries.insertMany(docs.map(entryOf))
    return true
  }

  async function deletedAgain({ collection, ids, trashId }: Required<Batch>): Promise<string[]> {
    const found: Entry[] = []
    for await (const batch of entries.stream({ recordId: oneOf(ids) }))
      found.push(...batch.filter((entry) => entry.collection === collection && isDocument(entry)))
    const own = found.filter(({ id, rootId = id }) => rootId === trashId).map(({ recordId }) => recordId)
    return found.map(({ recordId }) => recordId).filter((id) => !own.includes(id))
  }

  store.cascades.keepWith({ keep, deletedAgain })

  return {
    entries,
    loadConvert,
    purge: purgeRoot,
    ...createRestoring(store, entries, batches),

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
  }
}
