import { existsSync, readdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { readEnvFile } from '../../src/platform/core/config/environment.js'

const MODULES = fileURLToPath(new URL('../../src/modules', import.meta.url))

/**
 * Every test starts every module. A module with a required setting therefore gives it a value in its
 * `test/settings.env`, so that adding the module does not break other tests.
 */
export const MODULE_SETTINGS = Object.assign(
  {},
  ...(existsSync(MODULES) ? readdirSync(MODULES) : []).map((name) =>
    readEnvFile(`${MODULES}/${name}/test/settings.env`),
  ),
)
