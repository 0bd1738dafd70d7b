import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import Joi from 'joi'
import type { Environment } from '../platform/core/config/environment.js'
import { loadConfig, readSettings } from '../platform/core/config/load.js'
import { withCleanup, type Cleanup } from '../platform/core/async/control-flow.js'
import { createLogger } from '../platform/core/log/logger.js'
import { BUILT_IN_COMMANDS } from '../platform/modules/commands.js'
import type { Module, MountedModule } from '../platform/modules/module.js'
import { withNeedsMet } from '../platform/modules/discover.js'
import { mountModules } from '../platform/modules/mount.js'
import { openServices, type Services } from '../platform/services/services.js'
import { migrationsByOwner } from '../platform/services/store/migrate.js'
import { viewFolders } from '../platform/services/templates/folders.js'

export function table(rows: string[][]): string {
  const widthOf = (column: number) => Math.max(...rows.map((row) => row[column]?.length ?? 0))
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(widthOf(column))).join('  ')
  return rows.map((row) => line(row).trimEnd()).join('\n')
}

export function usage(modules: MountedModule[]): string {
  const fromModules = modules.flatMap(({ name, commands = {} }) =>
    Object.keys(commands).map((command) => [command, `from the ${name} module`]),
  )
  const commands = table([...Object.entries(BUILT_IN_COMMANDS), ...fromModules])
  return `Usage: shallot <command>\n\n${commands.replace(/^/gm, '  ')}`
}

/** For a command that only describes the service, so that it needs no database server and touches no data. */
export async function temporaryDataDir(defer: (cleanup: Cleanup) => void): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'shallot-'))
  defer(() => rm(folder, { recursive: true, force: true }))
  return folder
}

/**
 * To list a module's commands or messages, its `setup` has to run. It runs with the platform's default settings and a
 * temporary database. No module is migrated or started, and missing or bad settings are not refused.
 */
export const describeModules = <T>(
  modules: Module[],
  environment: Environment,
  describe: (mounted: MountedModule[], services: Services) => T,
) =>
  withCleanup(async (defer) => {
    const DATA_DIR = await temporaryDataDir(defer)
    const log = createLogger('silent', process.stderr)
    const fromModules = {
      migrations: migrationsByOwner([]),
      views: viewFolders(modules),
      disabledModules: [],
    }
    const services = await openServices(loadConfig({ DATA_DIR }), log, fromModules, defer)
    const settingsOf = ({ definition }: Module) =>
      readSettings(Joi.object<object>(definition.settings ?? {}), environment).values
    const settings = new Map(modules.map((module) => [module, settingsOf(module)]))
    return describe(mountModules(withNeedsMet(modules), services, settings), services)
  })
