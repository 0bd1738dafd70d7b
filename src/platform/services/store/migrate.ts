import { messageOf, StartupError } from '../../core/errors/startup-error.js'
import type { Logger } from '../../core/log/logger.js'
import { withProgress } from '../../core/log/progress.js'
import { createLocks } from './locks.js'
import type { Store } from './store.js'

/**
 * A one-off change to stored data, listed in a module's `migrations`. Migrations run in order at startup, on one
 * instance, before any module is set up. If one throws, startup fails. Changes to indexes need no migration.
 *
 * @example
 * const addColour: Migration = {
 *   name: 'add-colour',
 *   async up(store) {
 *     const cards = store.collection<{ id: string; colour?: string }>({ name: 'cards' })
 *     for await (const batch of cards.stream({})) {
 *       await Promise.all(batch.map(({ id, colour = 'yellow' }) => cards.update(id, { colour })))
 *     }
 *   },
 * }
 */
export interface Migration {
  /** The name that is recorded in the database once the migration has run. Never change it after a release. */
  name: string
  /**
   * Changes the data. It runs again if the process dies halfway, so it must be safe to repeat. Declare only the indexes
   * that the migration uses, and await `store.indexed()` before querying by them. No index is dropped.
   */
  up(store: Store): Promise<void>
}

/** Migrations keyed by their owner, which is a module's name or `platform`. */
export type MigrationsByOwner = Record<string, Migration[]>

/** The names of the migrations that have been applied for one owner. */
export interface MigrationRecord {
  id: string
  applied: string[]
  /** When each ran, and the collections that it opened. It could not reach the documents that were in the trash then. */
  history?: { name: string; at: string; collections: string[] }[]
}

export const MIGRATIONS = 'migrations'
/** The id of a record that is there only while a restore is unfinished. No module can have this name. */
export const RESTORING = '/restoring'

/** For the platform's own collections, and for any change to how a driver lays out its data. */
const PLATFORM_MIGRATIONS: Migration[] = []

export const migrationsByOwner = (
  modules: { name: string; definition: { migrations?: Migration[] } }[],
): MigrationsByOwner => ({
  platform: PLATFORM_MIGRATIONS,
  ...Object.fromEntries(modules.map(({ name, definition }) => [name, definition.migrations ?? []])),
})

/**
 * Throws if the data has a migration that this version lacks. An owner that is not in `allMigrations` is a disabled module,
 * which is checked when it is enabled again.
 */
export function refuseNewer(allMigrations: MigrationsByOwner, records: MigrationRecord[]): void {
  for (const { id: owner, applied } of records.filter(({ id }) => Object.hasOwn(allMigrations, id))) {
    const unknown = applied.find((name, index) => allMigrations[owner]?.[index]?.name !== name)
    if (unknown) {
      throw new StartupError(
        `The data of "${owner}" is from a newer version: it has had the migration "${unknown}", which this ` +
          'version lacks at that position. Nothing was changed. Run the newer version, or restore an older backup. ' +
          'If you have edited that migration, put it back, and add your change after it.',
      )
    }
  }
}

/** Brings each owner's data up to date. Data from a newer version is refused before anything is written. Resolves to the migrations that were due. */
export async function migrate(
  store: Store,
  allMigrations: MigrationsByOwner,
  log: Logger,
): Promise<Migration[]> {
  const records = store.collection<MigrationRecord>({ name: MIGRATIONS })

  async function pending() {
    const found = await records.getMany([...Object.keys(allMigrations), RESTORING])
    if (found.some(({ id }) => id === RESTORING)) {
      throw new StartupError('A restore into this database has not finished. Let it finish, or run it again.')
    }
    refuseNewer(allMigrations, found)

    return Object.entries(allMigrations).flatMap(([owner, plan]) => {
      const done = found.find(({ id }) => id === owner)?.applied ?? []
      const names = plan.map(({ name }) => name)
      return plan
        .map((migration, index) => ({ owner, migration, applied: names.slice(0, index + 1) }))
        .slice(done.length)
    })
  }

  const due = (await pending()).map(({ migration }) => migration)
  if (due.length === 0) return due
  await createLocks(store).run('migrations', async () => {
    // Read again: another instance may have done the work while this one waited.
    for (const { owner, migration, applied } of await pending()) {
      const [open, collections] = [store.forMigrations(), new Set<string>()]
      const collection: Store['collection'] = (spec) => {
        collections.add(spec.name)
        return open.collection(spec)
      }
      await withProgress(log, 'Migrating', (report) => {
        report({ owner, migration: migration.name })
        return migration.up({ ...open, collection })
      }).catch((error: unknown) => {
        throw new StartupError(`The migration "${migration.name}" of "${owner}" failed: ${messageOf(error)}`)
      })
      const ran = { name: migration.name, at: new Date().toISOString(), collections: [...collections] }
      const { history = [] } = (await records.get(owner)) ?? {}
      await records.upsert({ id: owner, applied, history: [...history, ran] })
      log.info('Migrated', { owner, migration: migration.name })
    }
  })
  return due
}
