import { existsSync, readdirSync } from 'node:fs'
import { basename, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { moduleError, StartupError } from '../core/errors/startup-error.js'
import type { Module, ModuleDefinition } from './module.js'

/**
 * Imports every folder under `root` as a module. Its entry point is `module.ts` in the source, and `module.js` in
 * the build.
 */
export async function discoverModules(root: string, disabled: string[]): Promise<Module[]> {
  const names = (existsSync(root) ? readdirSync(root, { withFileTypes: true }) : [])
    .filter((entry) => entry.isDirectory() && !entry.name.startsWith('.'))
    .map(({ name }) => name)
    .sort()

  const unknown = disabled.filter((name) => !names.includes(name))
  if (unknown.length > 0) {
    throw new StartupError(
      `DISABLED_MODULES names ${unknown.join(', ')}, but the modules are ${names.join(', ')}`,
    )
  }

  const modules: Module[] = []
  for (const name of names) if (!disabled.includes(name)) modules.push(await load(join(root, name)))
  return modules
}

/** Leaves out each module that needs one which is disabled, directly or through others. */
export function withNeedsMet(modules: Module[]): Module[] {
  const isThere = (needed: ModuleDefinition) => modules.some(({ definition }) => definition === needed)
  const kept = modules.filter(({ definition }) => Object.values(definition.needs ?? {}).every(isThere))
  return kept.length < modules.length ? withNeedsMet(kept) : kept
}

async function load(folder: string): Promise<Module> {
  const file = ['module.ts', 'module.js'].map((name) => join(folder, name)).find(existsSync)
  if (!file) throw new StartupError(`${folder} is not a module: it has no module.ts`)
  try {
    const { default: definition } = (await import(pathToFileURL(file).href)) as { default?: ModuleDefinition }
    if (typeof definition?.setup !== 'function')
      throw new Error('its default export must come from defineModule()')
    for (const [key, needed] of Object.entries(definition.needs ?? {})) {
      if (typeof needed?.setup !== 'function')
        throw new Error(`needs.${key} must be the default export of that module's module.ts`)
    }
    return { name: basename(folder), file, definition }
  } catch (error) {
    throw moduleError(file, error)
  }
}
