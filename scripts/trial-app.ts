import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createApp, loadConfig } from '../src/index.js'
import { readEnvFile } from '../src/platform/core/config/environment.js'
import { MODULE_SETTINGS } from '../test/support/module-settings.js'

/** Starts every module on a throwaway database, and stops again. Resolves to the resources that they declare. */
export async function tryStart() {
  const DATA_DIR = mkdtempSync(join(tmpdir(), 'shallot-'))
  try {
    const config = loadConfig({ DATA_DIR, LOG_LEVEL: 'silent' }, process.env, readEnvFile(), MODULE_SETTINGS)
    const app = await createApp({
      ...config,
      MONGODB_URL: undefined,
      REDIS_URL: undefined,
      DISABLED_MODULES: [],
    })
    await app.stop()
    return app.resources
  } finally {
    rmSync(DATA_DIR, { recursive: true, force: true })
  }
}
