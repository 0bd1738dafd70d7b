import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { format, resolveConfig } from 'prettier'
import { kebabCase } from '../src/platform/core/text/names.js'
import { STANDARD_USE_CASES } from '../src/platform/resources/definition.js'
import { viewFolders } from '../src/platform/services/templates/folders.js'
import { tryStart } from './trial-app.js'

const TEMPLATES = ['list.ejs', 'show.ejs', 'form.ejs']

const USAGE = `Usage: npm run eject -- <resource> <part> …
Use cases: ${STANDARD_USE_CASES.join(', ')}
Templates: ${TEMPLATES.join(', ')}
Example: npm run eject -- invoices list.ejs`

type Resource = Awaited<ReturnType<typeof tryStart>>[number]

interface Copy {
  path: string
  code: string
  /** What the team must do before the copy is used. */
  nextStep: string
}

const folderOf = ({ module }: Resource) => relative('.', dirname(module.file))

function copyOfTemplate(resource: Resource, name: string): Copy {
  const { names, module, definition } = resource
  if (!definition.pages) throw new Error(`${names.many} has no pages. Add "pages: true" to its declaration.`)
  const { shippedPath, withOverride } = viewFolders([])
  // A module may have several resources. Only the one that it is named after has its templates directly in views.
  const subfolder = [names.one, names.many].includes(module.name) ? '' : names.many
  return {
    path: join(folderOf(resource), 'views', subfolder, name),
    code: readFileSync(withOverride(shippedPath(`record-${name}`)), 'utf8'),
    nextStep: 'It is used from the next startup on.',
  }
}

const IMPORT = /^import (type )?\{([^}]+)\} from '\.[^']*'\n/gm

async function copyOfUseCase(resource: Resource, name: string): Promise<Copy> {
  const source = readFileSync(`src/platform/resources/use-cases/${name}.ts`, 'utf8')
  const imported = [...source.matchAll(IMPORT)].flatMap(([, type = '', names = '']) =>
    (names.match(/\w[\w ]*/g) ?? []).map((each) => type + each),
  )
  const [file, exported] = [`${name}-${resource.names.one}`, name + resource.names.pascal]
  const path = join(folderOf(resource), 'application', `${file}.ts`)
  const code =
    `import { ${imported.join(', ')} } from '../../../platform/index.js'\n` +
    source.replace(IMPORT, '').replace(`function ${name}UseCase(`, `function ${exported}(`)
  return {
    path,
    code: await format(code, { ...(await resolveConfig(path)), filepath: path }),
    nextStep: `Import ${exported} from it, and add this line to resources.define:\n  useCases: { ${name}: ${exported} },`,
  }
}

async function eject([name, ...parts]: string[]): Promise<void> {
  if (!name || parts.length === 0) throw new Error(`${USAGE}\n`)
  const unknown = parts.find((part) => ![...STANDARD_USE_CASES, ...TEMPLATES].includes(part))
  if (unknown !== undefined) throw new Error(`"${unknown}" is not a use case or a template.\n\n${USAGE}\n`)

  const all = await tryStart()
  const resource = all.find(({ names }) => [names.one, names.many].includes(kebabCase(name)))
  if (!resource) {
    const known = all.map(({ names }) => names.many).join(', ') || 'none'
    throw new Error(`"${name}" is not declared with resources.define. The declared resources are: ${known}.`)
  }

  const copies: Copy[] = []
  for (const part of new Set(parts))
    copies.push(await (TEMPLATES.includes(part) ? copyOfTemplate : copyOfUseCase)(resource, part))
  const existing = copies.find(({ path }) => existsSync(path))
  if (existing) throw new Error(`${existing.path} already exists.`)

  for (const { path, code, nextStep } of copies) {
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, code)
    console.log(`${path}\n${nextStep}\n`)
  }
}

await eject(process.argv.slice(2)).catch((error: Error) => {
  console.error(`${error.message}\nNothing was changed.`)
  process.exitCode = 1
})
