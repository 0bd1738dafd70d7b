#!/usr/bin/env node
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createApp, type App } from './app.js'
import { readEnvFile } from './platform/core/config/env-file.js'
import { loadConfig } from './platform/core/config/load.js'
import type { Config } from './platform/core/config/settings.js'
import { AppError } from './platform/core/errors/app-error.js'
import { StartError } from './platform/core/errors/start-error.js'
import { withCleanup } from './platform/core/kit/flow.js'
import { serve } from './serve.js'

const USAGE = `Usage: shallot <command>

  start    serve, with settings from the environment and then .env
  routes   list every route and who may call it
  user     create a user, or set a role or a password (from the identity module)`

/** Logs go to standard error here, to leave the command's own output clean. */
const withApp = (config: Config, use: (app: App) => Promise<string> | string) =>
  withCleanup(async (defer) => {
    const app = await createApp({ ...config, LOG_LEVEL: 'warn' }, { logTo: process.stderr })
    defer(app.stop)
    console.log(await use(app))
  })

/** On a throwaway database, so that listing needs no server and touches no data. */
const listRoutes = (config: Config) =>
  withCleanup(async (defer) => {
    const DATA_DIR = await mkdtemp(join(tmpdir(), 'shallot-'))
    defer(() => rm(DATA_DIR, { recursive: true, force: true }))
    await withApp({ ...config, DATA_DIR, MONGODB_URL: undefined, REDIS_URL: undefined }, ({ routes }) => {
      const width = Math.max(...routes.map(({ path }) => path.length))
      const rows = [
        { method: 'METHOD', path: 'PATH', access: 'ACCESS' },
        ...routes.toSorted((a, b) => a.path.localeCompare(b.path)),
      ]
      return rows
        .map(({ method, path, access }) => `${method.padEnd(6)}  ${path.padEnd(width)}  ${access}`)
        .join('\n')
    })
  })

async function main([name = 'help', ...args]: string[]): Promise<void> {
  if (['help', '--help', '-h'].includes(name)) return console.log(USAGE)
  const config = loadConfig(process.env, readEnvFile())
  if (name === 'start') return serve(config)
  if (name === 'routes') return listRoutes(config)
  await withApp(config, ({ commands }) => {
    const command = commands.get(name)
    if (!command) throw new StartError(`There is no command "${name}".\n\n${USAGE}`)
    return command(args)
  })
}

main(process.argv.slice(2)).catch((error: unknown) => {
  if (error instanceof AppError)
    console.error(error.errors?.map(({ message }) => message).join('\n') ?? error.message)
  else if (!(error instanceof StartError)) console.error(error)
  else
    console.error(
      error.message,
      ...(error.cause && process.env.NODE_ENV === 'development' ? ['\n', error.cause] : []),
    )
  process.exit(1)
})
