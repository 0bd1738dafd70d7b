import { messageOf, StartError } from '../../core/errors/start-error.js'
import type { Logger } from '../../core/log/logger.js'
import { createLocks } from './locks.js'
import type { Store } from './store.js'

export interface Migration {
  name: string
  /** Runs again if the process dies halfway, so it must be safe to repeat. To use an index, await `store.indexed()`. */
  up(store: Store): Promise<void>
}

/** Brings each owner's data up to date. Data from a newer version is refused before anything is written. */
export async function migrate(store: Store, plans: Record<string, Migration[]>, log: Logger): Promise<void> {
  const records = store.collection<{ id: string; applied: string[] }>({ name: 'migrations' })

  async function pending() {
    const applied = new Map((await records.getMany(Object.keys(plans))).map((row) => [row.id, row.applied]))
    return Object.entries(plans).flatMap(([owner, plan]) => {
      const done = applied.get(owner) ?? []
      const unknown = done.find((name, at) => plan[at]?.name !== name)
      if (unknown) {
        throw new StartError(
          `The data of "${owner}" is from a newer version: it has had the migration "${unknown}", which this ` +
            'version lacks at that position. Nothing was changed. Run the newer version, or restore a backup.',
        )
      }
      const names = plan.map(({ name }) => name)
      return plan
        .map((migration, at) => ({ owner, migration, applied: names.slice(0, at + 1) }))
        .slice(done.length)
    })
  }

  if ((await pending()).length === 0) return
  await createLocks(store).run('migrations', async () => {
    // Read again: another instance may have done the work while this one waited.
    for (const { owner, migration, applied } of await pending()) {
      await migration.up(store.forMigrations()).catch((error: unknown) => {
        throw new StartError(`The migration "${migration.name}" of "${owner}" failed: ${messageOf(error)}`)
      })
      if (!(await records.update(owner, { applied }))) await records.insert({ id: owner, applied })
      log.info('Migrated', { owner, migration: migration.name })
    }
  })
}
