import { StartupError } from '../../core/errors/startup-error.js'
import type { Store } from '../store/store.js'

/**
 * Records which S3 bucket the service uses, so that a server or a backup without `S3_BUCKET` fails instead of missing
 * the files.
 */
export const BUCKET_SETTING = 'platform-bucket'
const ID = 'current'

export function bucketNote(store: Store, bucket?: string) {
  const records = store.collection<{ id: string; bucket: string }>({ name: BUCKET_SETTING })
  const recordedBucket = async () => (await records.get(ID))?.bucket

  return {
    /** Call it only when the server starts listening, because a command may be run with only some of the settings. */
    async update(): Promise<void> {
      const used = await recordedBucket()
      if (used === bucket) return
      if (!bucket) {
        throw new StartupError(
          `S3_BUCKET is not set, but the service keeps its files in the bucket ${used}. Set it. ` +
            'To move the files out of S3, back up with the S3 settings, and restore without them',
        )
      }
      await records.upsert({ id: ID, bucket })
    },

    async check(): Promise<void> {
      const used = await recordedBucket()
      if (used && used !== bucket) {
        throw new StartupError(
          `The service keeps its files in the bucket ${used}. Give the backup the same S3 settings`,
        )
      }
    },
  }
}
