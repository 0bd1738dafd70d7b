#!/usr/bin/env node
import { createApp, MODULES_FOLDER, type App } from './app.js'
import { describeModules, table, temporaryDataDir, usage } from './cli/help.js'
import { runMessagesCommand } from './cli/messages.js'
import { readEnvFile, Environment, type Source } from './platform/core/config/environment.js'
import { loadConfig } from './platform/core/config/load.js'
import type { Config } from './platform/core/config/settings.js'
import { AppError } from './platform/core/errors/app-error.js'
import { messageOf, StartupError } from './platform/core/errors/startup-error.js'
import { withCleanup, type Awaitable } from './platform/core/async/control-flow.js'
import { discoverModules } from './platform/modules/discover.js'
import type { MountedModule } from './platform/modules/module.js'
import { describeSettings, readModuleSettings } from './platform/modules/settings.js'
import { serve } from './serve.js'

/** Runs a command on a started app. Logs go to standard error, to keep the command's own output clean. */
const withApp = (config: Config, use: (app: App) => Awaitable<string | void>) =>
  withCleanup(async (defer) => {
    const app = await createApp({ ...config, LOG_LEVEL: 'warn' }, { logTo: process.stderr })
    defer(app.stop)
    const output = await use(app)
    if (output !== undefined) console.log(output)
  })

const listRoutes = (config: Config) =>
  withCleanup(async (defer) => {
    const DATA_DIR = await temporaryDataDir(defer)
    const alone = { DATA_DIR, MONGODB_URL: undefined, REDIS_URL: undefined, S3_BUCKET: undefined }
    await withApp({ ...config, ...alone }, ({ routes }) => {
      const sorted = routes.toSorted((a, b) => a.path.localeCompare(b.path))
      return table([
        ['METHOD', 'PATH', 'ACCESS'],
        ...sorted.map(({ method, path, access }) => [method, path, access]),
      ])
    })
  })

/** Works without a valid config, since `shallot settings` is how people find out why theirs is invalid. */
function findModules(environment: Environment) {
  const disabled = environment.setting('DISABLED_MODULES')?.split(/[\s,]+/) ?? []
  return discoverModules(MODULES_FOLDER, disabled.filter(Boolean))
}

async function listSettings(environment: Environment): Promise<void> {
  const rows = describeSettings(await findModules(environment), environment).map(
    ({ setting, owner, isSet, fallback, description }) => [
      setting,
      owner,
      isSet ? 'set' : 'unset',
      fallback,
      description,
    ],
  )
  console.log(table([['SETTING', 'OF', 'IS', 'DEFAULT', 'MEANING'], ...rows]))
}

/** After `describeModules` no `stop()` runs, so a timer that a `setup()` made would keep the process alive. */
const printAndExit = (text: string) => void process.stdout.write(`${text}\n`, () => process.exit(0))

/** Prints as much as it can, whatever is wrong with the settings or the modules. */
async function printHelp(): Promise<void> {
  const sources: Source[] = [process.env]
  try {
    sources.push(readEnvFile())
  } catch (error) {
    console.error(messageOf(error))
  }
  let modules: MountedModule[] = []
  try {
    const environment = new Environment(sources)
    modules = await describeModules(await findModules(environment), environment, (mounted) => mounted)
  } catch (error) {
    console.error(`The modules' commands can't be listed: ${messageOf(error)}`)
  }
  printAndExit(usage(modules))
}

async function listMessages(environment: Environment, [language]: string[]): Promise<void> {
  const output = await describeModules(await findModules(environment), environment, (modules, services) =>
    runMessagesCommand(modules, services, language),
  )
  printAndExit(output)
}

/**
 * Loads the config. If it is invalid, the error also lists the modules' bad settings, so that all can be fixed at
 * once.
 */
async function configFrom(sources: Source[]): Promise<Config> {
  try {
    return loadConfig(...sources)
  } catch (error) {
    const environment = new Environment(sources)
    const lines = [messageOf(error)]
    try {
      readModuleSettings(await findModules(environment), environment)
    } catch (more) {
      lines.push(messageOf(more))
    }
    throw new StartupError(lines.join('\n'))
  }
}

async function main([name = 'help', ...args]: string[]): Promise<void> {
  if (['help', '--help', '-h'].includes(name)) return printHelp()
  const sources = [process.env, readEnvFile()]
  if (name === 'settings') return listSettings(new Environment(sources))
  if (name === 'messages') return listMessages(new Environment(sources), args)
  const config = await configFrom(sources)
  if (name === 'start') return serve(config)
  if (name === 'routes') return listRoutes(config)
  if (name === 'backup' || name === 'restore') {
    const { runBackupCommand } = await import('./cli/backup-commands.js')
    const options = { config, modulesFolder: MODULES_FOLDER, stderr: process.stderr }
    const message = await runBackupCommand(name, args, options)
    if (message) console.log(message)
    return
  }
  await withApp(config, async (app) => {
    if (name === 'console') return (await import('./cli/console/console.js')).runConsole(app, args)
    const command = app.commands.get(name)
    if (!command) throw new StartupError(`There is no command "${name}".\n\n${usage(app.modules)}`)
    return command(args)
  })
}

function explain(error: unknown): void {
  if (error instanceof AppError) {
    console.error(error.errors?.map(({ message }) => message).join('\n') ?? error.message)
  } else if (error instanceof StartupError) {
    console.error(error.message)
    if (error.cause && process.env.NODE_ENV === 'development') console.error(error.cause)
  } else {
    console.error(error)
  }
}

main(process.argv.slice(2)).catch((error: unknown) => {
  explain(error)
  process.exit(1)
})
