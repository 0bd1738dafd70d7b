import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { GridFSBucket, type Db, type ObjectId } from 'mongodb'
import { notFound } from '../../errors/app-error.js'
import type { Blobs } from '../store.js'
import { ask, translate } from './ask.js'

export function gridFsBlobs(db: Db): Blobs {
  const bucket = new GridFSBucket(db, { bucketName: 'blobs' })
  const files = db.collection<{ _id: string }>('blobs.files')
  // GridFS takes any type of id, though the driver's types allow only one.
  const keyOf = (id: string) => id as unknown as ObjectId

  async function remove(id: string): Promise<void> {
    await ask(files.deleteOne({ _id: id }))
    await db.collection('blobs.chunks').deleteMany({ files_id: id })
  }

  return {
    async put(id, content) {
      const upload = bucket.openUploadStreamWithId(keyOf(id), id)
      await pipeline(content, upload).catch(async (error: unknown) => {
        await remove(id).catch(() => undefined)
        translate(error)
      })
    },

    async open(id, range) {
      if (!(await ask(files.findOne({ _id: id })))) throw notFound('file')
      const download = bucket.openDownloadStream(
        keyOf(id),
        range && { start: range.start, end: range.end + 1 },
      )
      // Destroying the stream does not close its cursor on the server.
      return Readable.from(download, { objectMode: false }).once('close', () => {
        download.abort().catch(() => undefined)
      })
    },

    delete: (id) => remove(id).catch(translate),
  }
}
