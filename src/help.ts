import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import Joi from 'joi'
import type { Environment } from './platform/core/config/environment.js'
import { loadConfig, readSettings } from './platform/core/config/load.js'
import { withCleanup } from './platform/core/async/control-flow.js'
import { StartupError } from './platform/core/errors/startup-error.js'
import { collectByName } from './platform/core/registration/collect.js'
import { createLogger } from './platform/core/log/logger.js'
import type { Module, MountedModule } from './platform/modules/module.js'
import { mountModules } from './platform/modules/mount.js'
import { openServices } from './platform/services/services.js'
import { migrationsByOwner } from './platform/services/store/migrate.js'
import { viewFolders } from './platform/services/templates/folders.js'

const BUILT_IN = {
  start: 'serve, with settings from the environment and then .env',
  routes: 'list every route and who may call it',
  settings: 'list every setting, its default and whether it is set',
  messages: 'list the text of pages and emails that views/custom/messages.json can replace',
  console: 'open a REPL with collections, modules and store, or run the JavaScript on standard input',
  backup:
    'write all documents and file content to <file> (- for standard output), also while the service runs',
  restore: 'fill an empty database from the backup in <file> (- for standard input)',
}

/** The modules' commands, by name. One that has the name of another, or of a built-in one, stops the startup. */
export function collectCommands(modules: MountedModule[]) {
  for (const { file, commands = {} } of modules) {
    const taken = ['help', ...Object.keys(BUILT_IN)].find((name) => Object.hasOwn(commands, name))
    if (taken) throw new StartupError(`${file}: ${taken} is a built-in command. Give yours another name`)
  }
  return collectByName(modules, 'command', ({ commands }) => commands)
}

/** The help text, with the commands of these modules. */
export function usage(modules: MountedModule[]): string {
  const fromModules = modules.flatMap(({ name, commands = {} }) =>
    Object.keys(commands).map((command) => [command, `from the ${name} module`] as const),
  )
  const rows = [...Object.entries(BUILT_IN), ...fromModules]
  const width = Math.max(...rows.map(([command]) => command.length))
  const lines = rows.map(([command, text]) => `  ${command.padEnd(width)}  ${text}`)
  return `Usage: shallot <command>\n\n${lines.join('\n')}`
}

/**
 * To list a module's commands, its `setup` has to run. It runs with the platform's default settings and a
 * temporary database. No module is migrated or started, and bad settings are not refused.
 */
export const mountForHelp = (modules: Module[], environment: Environment) =>
  withCleanup(async (defer) => {
    const DATA_DIR = await mkdtemp(join(tmpdir(), 'shallot-'))
    defer(() => rm(DATA_DIR, { recursive: true, force: true }))
    const log = createLogger('silent', process.stderr)
    const noModules = { migrations: migrationsByOwner([]), views: viewFolders([]) }
    const services = await openServices(loadConfig({ DATA_DIR }), log, noModules, defer)
    const settingsOf = ({ definition }: Module) =>
      readSettings(Joi.object<object>(definition.settings ?? {}), environment).values
    return mountModules(modules, services, new Map(modules.map((module) => [module, settingsOf(module)])))
  })
