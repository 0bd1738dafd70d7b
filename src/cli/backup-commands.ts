import type { Writable } from 'node:stream'
import type { Config } from '../platform/core/config/settings.js'
import { StartupError } from '../platform/core/errors/startup-error.js'
import { allowDistantHosts } from '../platform/core/async/connect-timeout.js'
import { withCleanup } from '../platform/core/async/control-flow.js'
import { createLogger } from '../platform/core/log/logger.js'
import { discoverModules } from '../platform/modules/discover.js'
import { backUp } from '../platform/services/backup/backup.js'
import { bucketNote } from '../platform/services/backup/bucket-setting.js'
import { openDestination } from '../platform/services/backup/destination.js'
import { restore } from '../platform/services/backup/restore.js'
import { openSource } from '../platform/services/backup/source.js'
import { describe, reasonOf, type Database, type Watch } from '../platform/services/backup/types.js'
import { openStore } from '../platform/services/store/open-store.js'
import { migrationsByOwner } from '../platform/services/store/migrate.js'
import type { Store } from '../platform/services/store/store.js'

const SHOW_EVERY_MS = 200
const LOG_EVERY_MS = 5000
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP']

type Output = Writable & { isTTY?: boolean }

interface Options {
  config: Config
  modulesFolder: string
  stderr: Output
}

/** On a terminal, progress is one line that is rewritten. Anywhere else, it is a new line every five seconds. */
function watchOn(stderr: Output): Watch & { end(): void } {
  const controller = new AbortController()
  const interrupt = () => controller.abort(new Error('it was interrupted'))
  // Once, so that a second Ctrl-C ends a clean-up that hangs.
  for (const signal of SIGNALS) process.once(signal, interrupt)

  const rewrite = (line: string) => void (stderr.isTTY && stderr.write(`\r${line}\x1b[K`))
  let shownAt = -Infinity
  let latest = 'Starting'
  const timer = stderr.isTTY
    ? undefined
    : setInterval(() => stderr.write(`${latest}\n`), LOG_EVERY_MS).unref()
  return {
    signal: controller.signal,
    end() {
      for (const signal of SIGNALS) process.off(signal, interrupt)
      clearInterval(timer)
      rewrite('')
    },
    note(text) {
      rewrite('')
      stderr.write(`${text}\n`)
    },
    show(line) {
      latest = line
      if (performance.now() - shownAt < SHOW_EVERY_MS) return
      shownAt = performance.now()
      rewrite(line)
    },
  }
}

/**
 * `shallot backup` and `shallot restore`. They open only the store, so no migration or module changes it.
 * Resolves to the message for standard output, which is empty if the archive went through a stream.
 */
export function runBackupCommand(name: 'backup' | 'restore', args: string[], options: Options) {
  const { config, modulesFolder, stderr } = options
  allowDistantHosts()
  const keepsBucket = name === 'restore' && args.includes('--keep-bucket')
  const [path, ...extra] = args.filter((arg) => !keepsBucket || arg !== '--keep-bucket')
  if (!path || /^-./.test(path) || extra.length > 0)
    throw new StartupError(
      `Usage: shallot ${name} <file>, or - for standard ${name === 'backup' ? 'output' : 'input'}`,
    )

  return withCleanup(async (defer) => {
    const log = createLogger('warn', stderr)
    defer(log.flush)
    const store = await openStore(config, log, { allowsStandalone: true })
    defer(() => store.close())
    const database = await databaseOf(store, config)
    defer(database.close)
    const watch = watchOn(stderr)
    defer(watch.end)

    /** A pipe may lead to standard output, where a message would become part of the archive. */
    function report({ isStream }: { isStream: boolean }, message: string): string {
      if (!isStream) return message
      watch.note(message)
      return ''
    }

    if (name === 'backup') {
      const destination = await openDestination(path, watch.signal)
      defer(destination.close)
      await bucketNote(store, config.S3_BUCKET).check()
      const saved = await backUp(store, database, destination, watch)
      return report(destination, `Backed up ${describe(saved)} to ${path === '-' ? 'standard output' : path}`)
    }
    const source = await openSource(path, watch)
    defer(source.close)
    const plans = migrationsByOwner(await discoverModules(modulesFolder, config.DISABLED_MODULES))
    const restored = await restore(store, database, source, plans, watch, keepsBucket || !config.S3_BUCKET)
    return report(
      source,
      `Restored ${describe(restored)}. The first start builds any indexes that are missing`,
    )
  }).catch((error: unknown) => {
    if (error instanceof StartupError) throw error
    throw new StartupError(`The ${name} failed: ${reasonOf(error)}`, { cause: error })
  })
}

/** Loads only the driver that is used. */
async function databaseOf({ mongo }: Store, { DATA_DIR }: Config): Promise<Database> {
  if (mongo) return (await import('../platform/services/backup/mongo.js')).mongoDatabase(mongo)
  return (await import('../platform/services/backup/sqlite.js')).sqliteDatabase(DATA_DIR)
}
