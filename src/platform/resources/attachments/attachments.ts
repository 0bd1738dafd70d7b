import { fileStorage, REMOVED_AT_ONCE } from '../../services/files/file-storage.js'
import type { FileRecord } from '../../services/files/quota.js'
import type { Services } from '../../services/services.js'
import { oneOf } from '../../services/store/filters.js'
import type { Trash } from '../trash/trash.js'

const ATTACHMENTS = 'platform-attachments'

/** Says which record a stored file belongs to. It names no field, so it outlasts a change to the declaration. */
interface Attachment extends FileRecord {
  collection: string
  recordId: string
}

export type Attachments = ReturnType<typeof createAttachments>

const idsOf = (docs: { id: string }[]) => docs.map(({ id }) => id)

/** Keeps the content of every `field.files` for as long as its record exists, or can be restored. */
export function createAttachments({ store, jobs, config }: Services, trash: Trash, collections: string[]) {
  const records = store.collection<Attachment>({
    name: ATTACHMENTS,
    indexes: [['ownerId'], ['collection', 'recordId']],
  })
  const { ATTACHMENTS_MAX_BYTES_PER_OWNER: bytes, ATTACHMENTS_MAX_COUNT_PER_OWNER: count } = config
  const storage = fileStorage(
    { store, jobs },
    { name: ATTACHMENTS, records, quota: { bytes, count, hasTrash: true } },
  )

  /** Resolves to whether any are left. */
  async function removeSomeOf(collection: string, recordIds: string[]): Promise<boolean> {
    const { items, nextCursor } = await records.page(
      { collection, recordId: oneOf(recordIds) },
      { limit: REMOVED_AT_ONCE },
    )
    if (items.length > 0) await storage.remove(idsOf(items))
    return nextCursor !== null
  }

  const removeRest = jobs.define<{ collection: string; recordIds: string[] }>('platform.remove-attachments', {
    attempts: 30,
    async run({ collection, recordIds }, { signal, noteProgress }) {
      while (await removeSomeOf(collection, recordIds)) {
        signal.throwIfAborted()
        noteProgress()
      }
    },
  })

  /** Those that their record no longer mentions. It may do so anywhere, since a field that is not declared keeps its values. */
  async function unusedAmong(collection: string, files: Attachment[]): Promise<string[]> {
    const ids = [...new Set(files.map(({ recordId }) => recordId))]
    const found = await store.partsOf(collection).table.getMany(ids)
    const convert = await trash.loadConvert()
    const missing = ids.filter((id) => !found.some((record) => record.id === id))
    if (missing.length > 0)
      for await (const entries of trash.entries.stream({ recordId: oneOf(missing) }))
        found.push(...entries.map((entry) => convert(entry).record))
    const text = JSON.stringify(found)
    return idsOf(files).filter((id) => !text.includes(id))
  }

  // For what no use case saw go: values that a migration removed, and records purged while their module was disabled.
  const sweep = jobs.define<void>('platform.sweep-attachments', {
    cron: '47 3 * * *',
    async run(_, { signal, noteProgress }) {
      let cursor: string | undefined
      do {
        signal.throwIfAborted()
        const { items, nextCursor } = await records.page({}, { limit: REMOVED_AT_ONCE, cursor })
        cursor = nextCursor ?? undefined
        for (const collection of collections) {
          const files = items.filter((file) => file.collection === collection)
          // Only a transaction sees a record that is on its way into the trash, or out of it.
          if (files.length > 0 && (await unusedAmong(collection, files)).length > 0)
            await store.transaction(async () => storage.remove(await unusedAmong(collection, files)))
        }
        noteProgress()
      } while (cursor)
    },
  })

  return {
    add: storage.add,
    remove: storage.remove,
    open: store.blobs.open,

    /** A record's value could have been copied from another's by code that writes to the collection itself. */
    belongsTo: async (recordId: string, fileId: string) => (await records.get(fileId))?.recordId === recordId,

    /** Call it when records are gone for good. */
    async removeAllOf(collection: string, purged: { id: string }[]): Promise<void> {
      const recordIds = idsOf(purged)
      if (recordIds.length > 0 && (await removeSomeOf(collection, recordIds)))
        await removeRest.enqueue({ collection, recordIds })
    },

    async afterMigrations(): Promise<void> {
      if (await records.findOne({})) await sweep.enqueue()
    },
  }
}
