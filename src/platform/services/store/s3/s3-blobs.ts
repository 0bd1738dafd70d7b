import type { Readable } from 'node:stream'
import * as s3 from '@aws-sdk/client-s3'
import type { Blobs } from '../store.js'
import type { Bucket } from './bucket.js'

const PREFIX = 'blob-'
/** An upload holds one part in memory. S3 allows 10,000 parts, and each but the last must be at least 5 MiB. */
const PART_BYTES = 5 * 1024 * 1024
/** The slowest acceptable upload speed to S3. It determines the timeout of each part. */
const BYTES_PER_MS = 200
const COMPLETE_MS = 120_000

const timeFor = ({ length }: Buffer) => 4000 + Math.ceil(length / BYTES_PER_MS)

/**
 * Yields the same buffer each time, so send each part before requesting the next. The last part may be empty.
 *
 * The SDK's `Upload` is not used. It keeps each chunk of a part as an object of its own, so a client that sends a few
 * bytes at a time can make one part take hundreds of MiB. It also has no time limit for each call.
 */
async function* partsOf(content: AsyncIterable<Buffer>): AsyncGenerator<{ bytes: Buffer; isLast: boolean }> {
  // The operating system allocates this memory only as it is written to.
  const part = Buffer.allocUnsafeSlow(PART_BYTES)
  let filled = 0
  for await (const chunk of content) {
    for (let copied = 0; copied < chunk.length;) {
      if (filled === PART_BYTES) {
        yield { bytes: part, isLast: false }
        filled = 0
      }
      const count = chunk.copy(part, filled, copied)
      filled += count
      copied += count
    }
  }
  yield { bytes: part.subarray(0, filled), isLast: true }
}

export function s3Blobs({ name: Bucket, client, request }: Bucket): Blobs {
  const objectOf = (id: string) => ({ Bucket, Key: PREFIX + encodeURIComponent(id) })

  const abort = (upload: s3.AbortMultipartUploadCommandInput) =>
    request((options) => client.send(new s3.AbortMultipartUploadCommand(upload), options))

  return {
    async put(id, content) {
      const object = objectOf(id)
      const Parts: s3.CompletedPart[] = []
      let upload: s3.AbortMultipartUploadCommandInput | undefined
      try {
        for await (const { bytes: Body, isLast } of partsOf(content)) {
          if (isLast && !upload) {
            await request(
              (options) => client.send(new s3.PutObjectCommand({ ...object, Body }), options),
              timeFor(Body),
            )
            return
          }
          if (!upload) {
            const { UploadId } = await request((options) =>
              client.send(new s3.CreateMultipartUploadCommand(object), options),
            )
            upload = { ...object, UploadId }
          }
          const part = new s3.UploadPartCommand({ ...upload, PartNumber: Parts.length + 1, Body })
          const { ETag } = await request((options) => client.send(part, options), timeFor(Body))
          Parts.push({ ETag, PartNumber: Parts.length + 1 })
        }
        const { UploadId } = upload ?? {}
        const complete = new s3.CompleteMultipartUploadCommand({
          ...object,
          UploadId,
          MultipartUpload: { Parts },
        })
        await request((options) => client.send(complete, options), COMPLETE_MS)
      } catch (error) {
        // If this fails too, `delete` finds the parts.
        if (upload) await abort(upload).catch(() => undefined)
        throw error
      }
    },

    async open(id, range) {
      const get = new s3.GetObjectCommand({
        ...objectOf(id),
        Range: range && `bytes=${range.start}-${range.end}`,
      })
      return (await request((options) => client.send(get, options))).Body as Readable
    },

    // Also aborts the blob's unfinished multipart uploads, which a crash may have left.
    async delete(id) {
      const object = objectOf(id)
      await request((options) => client.send(new s3.DeleteObjectCommand(object), options))

      const listing = new s3.ListMultipartUploadsCommand({ Bucket, Prefix: object.Key })
      // The credentials may lack permission to list uploads, and some servers fail if there are none.
      const { Uploads = [] } = await request((options) => client.send(listing, options)).catch(() => ({
        Uploads: [],
      }))
      for (const { Key, UploadId } of Uploads) if (Key === object.Key) await abort({ ...object, UploadId })
    },

    async *list() {
      let ContinuationToken: string | undefined
      do {
        const listing = new s3.ListObjectsV2Command({ Bucket, Prefix: PREFIX, ContinuationToken })
        const page = await request((options) => client.send(listing, options), COMPLETE_MS)
        for (const { Key = '' } of page.Contents ?? []) yield decodeURIComponent(Key.slice(PREFIX.length))
        ContinuationToken = page.NextContinuationToken
      } while (ContinuationToken)
    },
  }
}
