import { existsSync, readdirSync, statSync } from 'node:fs'
import { dirname, join, relative, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { FromModule } from '../../core/registration/collect.js'

export const VIEWS = fileURLToPath(new URL('../../../../views', import.meta.url))

export type ViewFolders = ReturnType<typeof viewFolders>

/** Where templates are: the shared `views` folder, each module's own, and the team's overrides in `custom`. */
export function viewFolders(modules: FromModule<object>[], customFolder = join(VIEWS, 'custom')) {
  const custom = resolve(customFolder)
  const ofModules = new Map(modules.map(({ name, file }) => [name, resolve(dirname(file), 'views')]))

  /** The path of the file that is named `identity/login.ejs` or `error.ejs`, ignoring overrides. */
  function shippedPath(name: string): string {
    const [module = '', ...rest] = name.split('/')
    const folder = rest.length > 0 && ofModules.get(module)
    return folder ? join(folder, ...rest) : join(VIEWS, name)
  }

  /** The reverse of `shippedPath`. */
  function nameOf(path: string): string {
    for (const [module, folder] of ofModules) {
      if (path.startsWith(folder + sep)) return join(module, relative(folder, path))
    }
    return relative(VIEWS, path)
  }

  /** Returns the team's override of a file if there is one, and otherwise the file's own path. */
  function withOverride(path: string): string {
    const name = nameOf(path)
    const override = join(custom, name)
    return !name.startsWith('..') && existsSync(override) ? override : path
  }

  return { custom, ofModules, shippedPath, withOverride }
}

/**
 * Lists each file under a folder as its name, with `/` between subfolders, and its path on disk. Follows symlinks, and
 * skips hidden folders such as .git, and those named in `skipped`. A folder that does not exist has no files.
 */
export function filesIn(
  folder: string,
  skipped: string[] = [],
  prefix = '',
): (readonly [name: string, path: string])[] {
  return (existsSync(folder) ? readdirSync(folder) : []).flatMap((name) => {
    const path = join(folder, name)
    const stats = statSync(path, { throwIfNoEntry: false })
    if (stats?.isDirectory() && !name.startsWith('.') && !skipped.includes(name))
      return filesIn(path, skipped, `${prefix}${name}/`)
    return stats?.isFile() ? [[prefix + name, path] as const] : []
  })
}
