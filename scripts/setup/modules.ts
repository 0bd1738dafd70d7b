import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, sep } from 'node:path'
import { unlink } from './links.js'
import { hasUncommittedChanges, readManifest, writeManifest } from './project.js'

const folderOf = (module: string) => join('src/modules', module)
const pathsOf = (module: string) =>
  [folderOf(module), `docs/modules/${module}.md`].filter((path) => existsSync(path))

export const optionalModules = () =>
  readdirSync('src/modules').filter(
    (module) => module !== 'identity' && existsSync(join(folderOf(module), 'module.ts')),
  )

function filesIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name)
    if (entry.name === 'node_modules' || /^(\.git|dist|data|coverage)$/.test(path)) return []
    if (entry.isDirectory()) return filesIn(path)
    return entry.isFile() ? path : []
  })
}

const codeFilesIn = (folder: string) => filesIn(folder).filter((path) => /\.[cm]?[jt]sx?$/.test(path))

const ANY_IMPORT = /\b(?:from|import|require)[ (]*['"]([^'"\n]+)['"]/g
const STATIC_IMPORT = /\b(?:from|import) *['"]([^'"\n]+)['"]/g

const importsOf = (file: string, pattern = ANY_IMPORT) =>
  [...readFileSync(file, 'utf8').matchAll(pattern)].map(([, path = '']) => path)

/** Finds a file of `other` that imports `module`. A test's `import()` does not count, since it can be conditional. */
export const fileThatImports = (module: string, other: string) =>
  codeFilesIn(folderOf(other)).find((file) =>
    importsOf(file, file.endsWith('.test.ts') ? STATIC_IMPORT : ANY_IMPORT).some(
      (path) => path.startsWith('.') && join(dirname(file), path).startsWith(folderOf(module) + sep),
    ),
  )

/** The packages that the code in these folders imports, with the packages of their types. */
function packagesIn(folders: string[]): Set<string> {
  const imports = folders.flatMap(codeFilesIn).flatMap((file) => importsOf(file))
  const names = imports.map((path) => /^(@[^/]+\/)?[^/]*/.exec(path)?.[0] ?? '')
  return new Set(names.flatMap((name) => [name, `@types/${name.replace('@', '').replace('/', '__')}`]))
}

/** Throws if one of these modules can't be removed. */
export function checkRemoval(modules: string[]): void {
  const optional = optionalModules()
  const kept = ['identity', ...optional].filter((module) => !modules.includes(module))
  for (const module of modules) {
    if (module === 'identity')
      throw new Error(
        "identity can't be removed: the other modules and the tests need its users and sessions.",
      )
    if (!optional.includes(module))
      throw new Error(
        `There is no module ${module}. The optional modules are: ${optional.join(', ') || 'none'}.`,
      )
    if (hasUncommittedChanges(...pathsOf(module)))
      throw new Error(`${folderOf(module)} has uncommitted changes, which would be lost. Commit them first.`)

    const dependents = kept.flatMap((other) => {
      const file = fileThatImports(module, other)
      return file ? `\n  ${other}, in ${file}` : []
    })
    if (dependents.length > 0)
      throw new Error(
        `${module} can't be removed, because these modules need it:${dependents.join('')}\nRemove them too, or keep ${module}.`,
      )
  }
}

/** Turns each link to these modules into plain text, in every Markdown file. Returns the files that it changed. */
function removeLinksTo(modules: string[]): string[] {
  const changed = []
  for (const page of filesIn('.').filter((path) => path.endsWith('.md'))) {
    const before = readFileSync(page, 'utf8')
    const after = unlink(page.replaceAll(sep, '/'), before, (module) => modules.includes(module))
    if (after === before) continue
    writeFileSync(page, after)
    changed.push(page)
  }
  return changed
}

/** Removes modules, with their pages, the links to them and the packages that nothing else imports. Returns what it did. */
export function removeModules(modules: string[]): string[] {
  const packages = packagesIn(modules.map(folderOf))
  const removed = modules.flatMap(pathsOf)
  for (const path of removed) rmSync(path, { recursive: true })
  const pages = removeLinksTo(modules)
  if (pages.length > 0) removed.push(`the links to them in ${pages.join(', ')}`)

  const [manifest, stillImported] = [readManifest(), packagesIn(['.'])]
  for (const list of [manifest.dependencies, manifest.devDependencies]) {
    for (const name of Object.keys(list).filter((name) => packages.has(name) && !stillImported.has(name))) {
      delete list[name]
      removed.push(`the package ${name}`)
    }
  }
  writeManifest(manifest)
  return removed.map((what) => `Removed ${what}`)
}
