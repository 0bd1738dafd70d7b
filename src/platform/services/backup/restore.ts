import { StartupError } from '../../core/errors/startup-error.js'
import { withCleanup } from '../../core/async/control-flow.js'
import { createLocks, LOCKS } from '../store/locks.js'
import {
  MIGRATIONS,
  refuseNewer,
  RESTORING,
  type MigrationRecord,
  type MigrationsByOwner,
} from '../store/migrate.js'
import type { Store } from '../store/store.js'
import { KINDS, openArchive } from './archive.js'
import { createFrameLoader, parse } from './frame-loader.js'
import { reasonOf, type Database, type Manifest, type Progress, type Source, type Watch } from './types.js'

/** The ids of the blobs that an unfinished restore has written. */
const WRITTEN = 'platform-restored-blobs'

/**
 * Fills an empty database from a backup, and undoes its work if it fails. Until it has finished, a marker record stops
 * the service from starting. So even after a crash, partial data is never served, and the next restore knows that it
 * may clear the database.
 */
export function restore(
  store: Store,
  database: Database,
  source: Source,
  allMigrations: MigrationsByOwner,
  watch: Watch,
  mayKeepFiles: boolean,
): Promise<Progress> {
  const records = store.collection<MigrationRecord>({ name: MIGRATIONS })
  const written = store.collection<{ id: string }>({ name: WRITTEN })
  const { progress, next, load } = createFrameLoader(database, store.blobs, written, watch, mayKeepFiles)

  /** Leaves only the record that a restore is unfinished. */
  async function clear(): Promise<void> {
    for await (const batch of written.stream({})) for (const { id } of batch) await store.blobs.delete(id)
    await written.deleteMany({})
    await database.drop(
      (await database.nonEmptyCollections()).filter((name) => name !== MIGRATIONS && name !== LOCKS),
    )
    for await (const batch of records.stream({})) {
      for (const { id } of batch) if (id !== RESTORING) await records.delete(id)
    }
  }

  async function finish(): Promise<void> {
    await database.drop([WRITTEN])
    await records.delete(RESTORING)
  }

  async function refuseData(): Promise<void> {
    const nonEmptyCollections = (await database.nonEmptyCollections()).filter((name) => name !== LOCKS)
    if (
      nonEmptyCollections.length === 0 ||
      (nonEmptyCollections.includes(MIGRATIONS) && (await records.get(RESTORING)))
    )
      return
    throw new StartupError(
      `This database already has data, in ${nonEmptyCollections.slice(0, 5).join(', ')}. Nothing was changed. ` +
        'Restore into a new DATA_DIR or MONGODB_URL, before the service first starts there',
    )
  }

  return withCleanup(async (defer) => {
    await refuseData()

    const frames = await openArchive(await source.file(), (fraction) => {
      watch.signal.throwIfAborted()
      watch.show(`Checking: ${Math.floor(fraction * 100)}%`)
    })
    defer(() => frames.return())
    const first = await next(frames)
    if (first?.kind !== KINDS.manifest) throw new StartupError('This backup is damaged: it has no manifest')
    const { migrations } = parse<Manifest>(first)
    refuseNewer(allMigrations, migrations)

    const release = await createLocks(store).acquire('platform:restore')
    if (!release) throw new StartupError('Another restore is running, or was killed in the last 10 s')
    defer(release)
    // Check again, because verifying a large file takes a while.
    await refuseData()

    await records.upsert({ id: RESTORING, applied: [] })
    try {
      await clear()
      await load(frames)
      for (const record of migrations) await records.insert(record)
    } catch (error) {
      const outcome = await clear()
        .then(finish)
        .then(
          () => 'Nothing was restored',
          () => 'The service will not start on this database until a restore has finished',
        )
      throw new StartupError(`The restore failed: ${reasonOf(error)}. ${outcome}`, { cause: error })
    }
    await finish()
    return progress
  })
}
