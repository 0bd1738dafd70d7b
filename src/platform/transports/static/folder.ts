import { readdirSync, realpathSync, statSync } from 'node:fs'
import { dirname, isAbsolute, join, posix, relative, resolve, sep } from 'node:path'
import { checkCsp } from '../http/routes/csp.js'
import { isCodeFolder, isPublicFile, isPublicFolder } from './public-names.js'
import type { StaticFolder } from './registration.js'

export interface StaticFile {
  path: string
  isImmutable?: boolean
  /** Whether a symlink at this path is followed. */
  mayBeLink?: boolean
}

export type Folder = ReturnType<typeof openFolder>

/**
 * Checks a module's declaration, and lists the folder's files. They are then looked up by name, so a URL is never
 * used as a file path. With `mayChange`, a name that is not found has the folder listed again.
 */
export function openFolder(declared: StaticFolder, moduleFile: string, mayChange: boolean) {
  const { path, csp, immutable = () => false } = declared
  const owner = `the static path ${path}`
  if (typeof path !== 'string' || !/^(?=\/)(\/(?!\.\.?(\/|$))[\w.~@-]+)*\/?$/.test(path))
    throw new Error(`${owner} must start with a slash and have no parameters, as in /app`)
  if (typeof immutable !== 'function') throw new Error(`${owner} needs a function for immutable`)
  if (declared.fallback !== undefined && typeof declared.fallback !== 'string')
    throw new Error(`${owner} needs a file name for fallback, such as 'index.html'`)
  if (csp) checkCsp(csp, owner)

  const root = locate(declared.folder, resolve(dirname(moduleFile)), owner)
  const fallback = declared.fallback && posix.join('.', declared.fallback)
  const list = () => new Map(filesIn(root, moduleFile.endsWith('.js')))
  let paths = list()
  if (fallback && !paths.has(fallback))
    throw new Error(`${owner} names the fallback ${fallback}, which is not a file in ${root}`)

  return {
    /** The URL path with no trailing slash, so it is empty for `/`. */
    prefix: path.replace(/\/$/, ''),
    fallback,
    csp,

    find(name: string): StaticFile | undefined {
      if (mayChange && !paths.has(name)) paths = list()
      const path = paths.get(name)
      if (!path) return undefined
      return { path, isImmutable: name !== fallback && !/\.html?$/i.test(name) && immutable(name) }
    },
  }
}

function locate(folder: string, module: string, owner: string): string {
  if (typeof folder !== 'string') throw new Error(`${owner} needs a folder, such as 'public'`)
  const folderError = (reason: string) => new Error(`${owner} names the folder "${folder}", which ${reason}`)

  // A folder around the module would publish its code, and one beside it would be missing from the build.
  const inner = relative(module, resolve(module, folder))
  const names = inner.split(sep)
  const [top = ''] = names
  if (top === '' || top === '..' || isAbsolute(inner)) throw folderError('is not a folder inside the module')
  if (isCodeFolder(top) || !names.every(isPublicFolder))
    throw folderError('is hidden or holds source code. Use a folder of its own, such as public')

  const root = join(module, inner)
  if (!statSync(root, { throwIfNoEntry: false })?.isDirectory())
    throw folderError(`does not exist in ${module}. Build the front end first`)
  if (realpathSync(root) !== join(realpathSync(module), inner))
    throw folderError('is reached through a symlink. Copy the files into the module')
  return root
}

/** Each file's name in a URL, and its path on disk. Symlinks are skipped, since they may lead out of the folder. */
function filesIn(folder: string, isBuild: boolean, prefix = ''): (readonly [string, string])[] {
  const entries = entriesOf(folder)
  const names = new Set(entries.map(({ name }) => name))
  // The build copies no TypeScript, so a declaration file there marks the server's own compiled code.
  const isCompiled = (name: string) =>
    isBuild && /\.[cm]?js$/.test(name) && names.has(name.replace(/([cm]?)js$/, 'd.$1ts'))

  return entries.flatMap((entry) => {
    const { name } = entry
    const path = join(folder, name)
    if (entry.isDirectory()) return isPublicFolder(name) ? filesIn(path, isBuild, `${prefix}${name}/`) : []
    return entry.isFile() && isPublicFile(name) && !isCompiled(name) ? [[prefix + name, path] as const] : []
  })
}

function entriesOf(folder: string) {
  try {
    return readdirSync(folder, { withFileTypes: true })
  } catch (error) {
    // A bundler deletes its output before it writes it again.
    if (isMissing(error)) return []
    throw error
  }
}

export const isMissing = (error: unknown) =>
  ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')
