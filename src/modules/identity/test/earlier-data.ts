import { startApp } from '../../../../test/support/app.js'
import { tempDir } from '../../../../test/support/servers.js'

/** Changes a release's data before identity has migrated it, to add the states that its recording lacks. */
export async function beforeMigration(settings, change) {
  const app = await startApp({ ...settings, JOBS: 'off' }, { modulesFolder: tempDir() })
  await change(app.store.forMigrations().collection)
  await app.stop()
}
