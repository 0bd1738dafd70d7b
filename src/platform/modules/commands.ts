import { StartupError } from '../core/errors/startup-error.js'
import { collectByName } from '../core/registration/collect.js'
import type { MountedModule } from './module.js'

/** Each with its line of the help text. */
export const BUILT_IN_COMMANDS = {
  start: 'serve, with settings from the environment and then .env',
  routes: 'list every route and who may call it',
  settings: 'list every setting, its default and whether it is set',
  messages:
    "list the text of pages and emails, or with a language such as de, add it to that language's file",
  console: 'open a REPL with collections, modules and store, or run the JavaScript on standard input',
  backup:
    'write all documents and file content to <file> (- for standard output), also while the service runs',
  restore: 'fill an empty database from the backup in <file> (- for standard input)',
}

/** The modules' commands, by name. One that has the name of another, or of a built-in one, stops the startup. */
export function collectCommands(modules: MountedModule[]) {
  for (const { file, commands = {} } of modules) {
    const taken = ['help', ...Object.keys(BUILT_IN_COMMANDS)].find((name) => Object.hasOwn(commands, name))
    if (taken) throw new StartupError(`${file}: ${taken} is a built-in command. Give yours another name`)
  }
  return collectByName(modules, 'command', ({ commands }) => commands)
}
