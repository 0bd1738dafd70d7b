import { createHash } from 'node:crypto'
import type { FileHandle } from 'node:fs/promises'
import { pipeline } from 'node:stream'
import { createGunzip, createGzip } from 'node:zlib'
import { StartupError } from '../../core/errors/startup-error.js'

// A backup file consists of a line with the format's version, a gzip stream of frames, and a line with the checksum of
// both.

const VERSION = 1
export const MAGIC = 'shallot-backup'
const FIRST_LINE = new RegExp(`^${MAGIC} (\\d+)\\n`)
const LAST_LINE = /^\nsha256 ([\da-f]{64})\n$/
const lastLineOf = (checksum: string) => `\nsha256 ${checksum}\n`
const LAST_LINE_BYTES = lastLineOf('0'.repeat(64)).length

/** A frame's header: one letter for its kind, and four bytes for the length of its payload. */
const HEAD_BYTES = 5
const MAX_FRAME_BYTES = 256 * 1024 * 1024
const CHUNK_BYTES = 256 * 1024

export const KINDS = {
  /** JSON. The first frame. */
  manifest: 'M',
  /** JSON. The documents that follow are in this collection. */
  collection: 'C',
  /** Documents as lines of JSON. */
  json: 'J',
  bson: 'B',
  /** A blob's id. Its content follows, and ends with an empty frame. */
  blob: 'F',
  content: 'D',
} as const

export interface Frame {
  kind: string
  payload: Buffer
}

export const jsonFrame = (kind: string, value: unknown): Frame => ({
  kind,
  payload: Buffer.from(JSON.stringify(value)),
})

/** If `frames` fails, the checksum is not written, so no restore accepts what was written before. */
export async function writeArchive(
  file: { appendFile(bytes: Buffer | string): Promise<void> },
  frames: AsyncIterable<Frame>,
): Promise<void> {
  async function* encoded() {
    for await (const { kind, payload } of frames) {
      const head = Buffer.alloc(HEAD_BYTES, kind)
      head.writeUInt32BE(payload.length, 1)
      yield Buffer.concat([head, payload])
    }
  }

  const checksum = createHash('sha256')
  async function append(bytes: Buffer | string): Promise<void> {
    checksum.update(bytes)
    await file.appendFile(bytes)
  }

  await append(`${MAGIC} ${VERSION}\n`)
  // The lowest level, since most file content is compressed already. A failure reaches the loop below.
  const compressed = pipeline(encoded(), createGzip({ level: 1, chunkSize: CHUNK_BYTES }), () => undefined)
  for await (const chunk of compressed) await append(chunk as Buffer)
  await file.appendFile(lastLineOf(checksum.digest('hex')))
}

/**
 * Verifies the whole file's checksum, and only then returns its frames. `onRead` receives the check's progress, from 0
 * to 1.
 */
export async function openArchive(
  file: FileHandle,
  onRead: (fraction: number) => void,
): Promise<AsyncGenerator<Frame, void>> {
  const end = (await file.stat()).size - LAST_LINE_BYTES

  async function textAt(position: number, length: number): Promise<string> {
    const { buffer, bytesRead } = await file.read({ buffer: Buffer.alloc(length), position })
    return buffer.toString('latin1', 0, bytesRead)
  }
  const bytesFrom = (start: number): AsyncIterable<Buffer> =>
    file.createReadStream({ start, end: end - 1, autoClose: false, highWaterMark: CHUNK_BYTES })

  const [firstLine, version] = FIRST_LINE.exec(await textAt(0, 40)) ?? []
  if (!firstLine) throw new StartupError('This file is not a backup: it lacks the backup header')
  if (Number(version) > VERSION) {
    throw new StartupError(
      `This backup is from a newer version: its format is ${version}, and this version reads ${VERSION}`,
    )
  }
  const expected = end > firstLine.length && LAST_LINE.exec(await textAt(end, LAST_LINE_BYTES))?.[1]
  if (!expected)
    throw new StartupError('This backup is cut short or damaged: it does not end with its checksum')

  const checksum = createHash('sha256')
  let read = 0
  for await (const chunk of bytesFrom(0)) {
    checksum.update(chunk)
    onRead((read += chunk.length) / end)
  }
  if (checksum.digest('hex') !== expected)
    throw new StartupError('This backup has been altered: its checksum does not match')

  return framesIn(
    pipeline(bytesFrom(firstLine.length), createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined),
  )
}

async function* framesIn(bytes: AsyncIterable<Buffer>): AsyncGenerator<Frame, void> {
  /** The header or payload that is being filled. */
  let wanted = Buffer.allocUnsafe(HEAD_BYTES)
  let filled = 0
  let kind: string | undefined

  for await (const chunk of bytes) {
    let used = 0
    for (;;) {
      const count = chunk.copy(wanted, filled, used)
      filled += count
      used += count
      if (filled < wanted.length) break

      filled = 0
      if (kind) {
        yield { kind, payload: wanted }
        kind = undefined
        wanted = Buffer.allocUnsafe(HEAD_BYTES)
      } else {
        const length = wanted.readUInt32BE(1)
        if (length > MAX_FRAME_BYTES) throw new Error('a frame is too large')
        kind = wanted.toString('latin1', 0, 1)
        wanted = Buffer.allocUnsafe(length)
      }
    }
  }
  if (kind || filled > 0) throw new Error('the last frame is incomplete')
}
