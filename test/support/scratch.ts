import { execFile } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { tempDir } from './servers.js'

/** Creates a temporary copy of this project with `files` added, keyed by path. Everything else in it is a symlink. */
export function projectWith(files) {
  const root = tempDir()
  for (const [path, code] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true })
    writeFileSync(join(root, path), code)
  }
  mkdirSync(join(root, 'src/modules'), { recursive: true })
  const modules = readdirSync('src/modules').map((name) => `src/modules/${name}`)
  const shared = [
    'node_modules',
    'test',
    'src/platform',
    'src/index.ts',
    'src/app.ts',
    'src/serve.ts',
    ...modules,
  ]
  for (const path of shared) {
    if (!existsSync(join(root, path))) symlinkSync(resolve(path), join(root, path))
  }
  cpSync('package.json', join(root, 'package.json'))
  return root
}

/** The TypeScript errors in these files and in the added files that they import, with the project's own compiler options. */
export async function typeErrorsIn(root, paths, options = {}) {
  const compilerOptions = { noEmit: true, rootDir: '/', ...options }
  const config = { extends: resolve('tsconfig.json'), compilerOptions, files: paths, include: [] }
  writeFileSync(join(root, 'tsconfig.json'), JSON.stringify(config))
  const script = resolve('test/support/type-errors.js')
  return JSON.parse((await promisify(execFile)(process.execPath, [script], { cwd: root })).stdout)
}

/** Loads a module from a temporary project, in the form that `startApp` accepts. */
export async function moduleIn(root, name) {
  const file = join(root, 'src/modules', name, 'module.ts')
  return { name, file, definition: (await import(file)).default }
}
