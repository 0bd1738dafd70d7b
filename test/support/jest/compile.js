import { cpSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { transformFile } from '@swc/core'

const SWC = {
  jsc: { target: 'es2022', parser: { syntax: 'typescript' }, transform: { verbatimModuleSyntax: true } },
}
const isModuleFolder = (name, path) => new RegExp(`src/modules/[^/]+/${name}(/|$)`).test(path)

/** Compiles the service and the tests' helpers, with no type check, into a folder that lasts until this process ends. */
export async function compile() {
  const root = mkdtempSync(join(tmpdir(), 'shallot-build-'))
  process.on('exit', () => rmSync(root, { recursive: true, force: true }))
  for (const folder of ['src', 'test/support'])
    cpSync(folder, join(root, folder), { recursive: true, filter: (path) => !isModuleFolder('test', path) })

  const sources = readdirSync(root, { recursive: true })
    .filter((path) => path.endsWith('.ts') && !isModuleFolder('public', path))
    .map((path) => join(root, path))
  await Promise.all(
    sources.map(async (path) => {
      writeFileSync(path.replace(/ts$/, 'js'), (await transformFile(path, SWC)).code)
      rmSync(path)
    }),
  )
  for (const name of ['node_modules', 'views', 'package.json']) symlinkSync(resolve(name), join(root, name))
  return root
}
