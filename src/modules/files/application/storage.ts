import { createHash } from 'node:crypto'
import pMap from 'p-map'
import { newId, pipe } from '../../../platform/index.js'
import type { ByteRange, Collection, Store, Upload } from '../../../platform/index.js'
import { cleanName, cleanType, type StoredFile } from '../domain/file.js'
import type { WithOrphanCleanup } from './orphan-cleanup.js'
import type { Quota } from './quota.js'

export type FileStorage = ReturnType<typeof createFileStorage>

/** Stores each file as a blob for its content and a record for its metadata. The use cases check who has access. */
export function createFileStorage(
  files: Collection<StoredFile>,
  blobs: Store['blobs'],
  withOrphanCleanup: WithOrphanCleanup,
  quota: Quota,
) {
  async function storeContent({
    id,
    name,
    contentType,
    content,
    ownerId,
  }: Upload & { id: string; ownerId: string }): Promise<StoredFile> {
    const hash = createHash('sha256')
    let size = 0
    async function* countAndHash(count: (bytes: number) => void) {
      for await (const chunk of content as AsyncIterable<Buffer>) {
        size += chunk.length
        count(chunk.length)
        hash.update(chunk)
        yield chunk
      }
    }
    await quota.receive(ownerId, (count) => blobs.put(id, countAndHash(count)))
    const createdAt = new Date().toISOString()
    return {
      id,
      name: cleanName(name),
      size,
      contentType: cleanType(contentType),
      sha256: hash.digest('hex'),
      ownerId,
      createdAt,
    }
  }

  async function insertRecord(file: StoredFile): Promise<StoredFile> {
    const insert = () => files.insert(file).then(() => true)
    await quota.change(file.ownerId, { bytes: file.size, count: 1 }, insert).catch((error: unknown) => {
      // Delete the record as well as the content, because an insert that timed out may still have succeeded. The
      // caller does not need to wait for this cleanup.
      void Promise.allSettled([files.delete(file.id), blobs.delete(file.id)])
      throw error
    })
    return file
  }

  const removeWithContent = (id: string, removeRecord: () => Promise<unknown>) =>
    withOrphanCleanup(id, async () => {
      await removeRecord()
      await blobs.delete(id)
    })

  // The content is stored before the record, so that every listed file can be read.
  const save = pipe(storeContent).pipe(insertRecord)

  return {
    add(ownerId: string, upload: Upload): Promise<StoredFile> {
      const id = newId()
      return withOrphanCleanup(id, () => save({ ...upload, id, ownerId }))
    },

    open: (id: string, range?: ByteRange) => blobs.open(id, range),

    async remove({ id, ownerId, size }: StoredFile): Promise<void> {
      const deleteRecord = async () => Boolean(await files.delete(id))
      await removeWithContent(id, () => quota.change(ownerId, { bytes: -size, count: -1 }, deleteRecord))
    },

    /** Removes all the files of a deleted user. If the job is interrupted, its next attempt removes the rest. */
    async removeAllOf(ownerId: string, signal: AbortSignal): Promise<void> {
      for await (const batch of files.stream({ ownerId })) {
        await pMap(batch, ({ id }) => removeWithContent(id, () => files.delete(id)), {
          concurrency: 8,
          signal,
        })
      }
      await quota.forget(ownerId)
    },
  }
}
