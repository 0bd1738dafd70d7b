import { Writable } from 'node:stream'
import { MODULES_FOLDER } from '../../src/app.js'
import { runBackupCommand } from '../../src/cli/backup-commands.js'
import { loadConfig } from '../../src/index.js'
import { tempDir } from './servers.js'

/** Runs the command in this process, as if in a terminal. Resolves to its output. */
async function command(name, path, settings, flags = []) {
  let printed = ''
  const stderr = Object.assign(new Writable({ write: (text, _, done) => ((printed += text), done()) }), {
    isTTY: true,
  })
  const result = await runBackupCommand(name, [path, ...flags], {
    config: loadConfig(settings),
    modulesFolder: MODULES_FOLDER,
    stderr,
  })
  return printed + result
}

export async function backUp(settings, path = `${tempDir()}/backup`) {
  return { path, printed: await command('backup', path, settings) }
}

export const restore = (settings, path, ...flags) => command('restore', path, settings, flags)

/** Moves all data to an empty database. Resolves to the settings for that database. */
export async function move(from, to, ...flags) {
  await restore(to, (await backUp(from)).path, ...flags)
  return to
}

/** On a slow machine, a command can last long enough to print its progress. */
export const withoutProgress = (stderr) => stderr.replace(/^(Starting|Checking|[\d,]+ documents).*\n/gm, '')
