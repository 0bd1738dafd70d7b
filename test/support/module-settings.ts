import { existsSync, readdirSync } from 'node:fs'
import { readEnvFile } from '../../src/platform/core/config/env-file.js'

/**
 * Every test starts every module, so one with a required setting gives it a value in its `test/settings.env`.
 * Then adding its folder breaks no other test.
 */
export const MODULE_SETTINGS = Object.assign(
  {},
  ...(existsSync('src/modules') ? readdirSync('src/modules') : []).map((name) =>
    readEnvFile(`src/modules/${name}/test/settings.env`),
  ),
)
