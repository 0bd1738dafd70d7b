import { createHash } from 'node:crypto'
import { hasBlob } from '../store/blobs.js'
import type { Blobs } from '../store/store.js'
import type { Collection } from '../store/collection.js'
import type { Doc } from '../store/documents.js'
import { KINDS, type Frame } from './archive.js'
import { describe, reasonOf, type CollectionHeader, type Database, type Watch } from './types.js'

type Frames = AsyncGenerator<Frame, void>

export const parse = <T>({ payload }: Frame) => JSON.parse(payload.toString()) as T

async function checksumOf(content: AsyncIterable<Buffer>): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of content) hash.update(chunk)
  return hash.digest('hex')
}

/** Writes a backup's documents and blobs. It records each blob in `written` first, so that a failure can be undone. */
export function createFrameLoader(
  database: Database,
  blobs: Blobs,
  written: Collection<Doc>,
  watch: Watch,
  mayKeepFiles: boolean,
) {
  const progress = { documents: 0, files: 0, bytes: 0 }

  async function next(frames: Frames): Promise<Frame | undefined> {
    watch.signal.throwIfAborted()
    watch.show(describe(progress))
    return (await frames.next()).value ?? undefined
  }

  /** Resolves to the frame that follows its documents. */
  async function loadCollection(header: CollectionHeader, frames: Frames): Promise<Frame | undefined> {
    try {
      // The collection may already exist, empty.
      await database.drop([header.name])
      const loader = await database.create(header, watch.note)
      let frame = await next(frames)
      for (; frame?.kind === KINDS.json || frame?.kind === KINDS.bson; frame = await next(frames)) {
        progress.documents += await loader.add(frame)
      }
      await loader.finish()
      return frame
    } catch (error) {
      throw new Error(`the collection ${header.name}: ${reasonOf(error)}`, { cause: error })
    }
  }

  async function loadBlob(id: string, frames: Frames): Promise<void> {
    async function* content() {
      for (;;) {
        const frame = await next(frames)
        if (frame?.kind !== KINDS.content) throw new Error(`the content of the file ${id} is incomplete`)
        if (frame.payload.length === 0) return
        progress.bytes += frame.payload.length
        yield frame.payload
      }
    }

    // A team that moves only its database keeps its bucket, which already has the content.
    if (await hasBlob(blobs, id)) {
      if (!mayKeepFiles) {
        throw new Error(
          "the bucket already has this backup's files, and two databases on one bucket would delete each other's. " +
            'Use another bucket or none. If this database replaces the one that used it, add --keep-bucket',
        )
      }
      if ((await checksumOf(content())) !== (await checksumOf(await blobs.open(id)))) {
        throw new Error(`the file store has other content for ${id}. Remove that, or use another bucket`)
      }
    } else {
      await written.upsert({ id })
      await blobs.put(id, content())
    }
    progress.files++
  }

  async function load(frames: Frames): Promise<void> {
    let frame = await next(frames)
    while (frame?.kind === KINDS.collection) frame = await loadCollection(parse(frame), frames)
    for (; frame?.kind === KINDS.blob; frame = await next(frames))
      await loadBlob(frame.payload.toString(), frames)
    if (frame) throw new Error(`a frame of the kind ${frame.kind} is out of place`)
  }

  return { progress, next, load }
}
