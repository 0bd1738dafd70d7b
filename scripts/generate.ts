import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import ejs from 'ejs'
import { format, resolveConfig } from 'prettier'
import { createApp, loadConfig } from '../src/index.js'
import { readEnvFile } from '../src/platform/core/config/environment.js'
import { MODULE_SETTINGS } from '../test/support/module-settings.js'
import { describeResource, type Resource } from './resource.js'

const TEMPLATES = 'scripts/templates'

/** With `--org`, `name.org.ejs` replaces `name.ejs`. An organisation's records do not go with a user's account. */
function templatesFor({ hasPages, isOrg }: Resource): string[] {
  const all = readdirSync(TEMPLATES, { recursive: true, encoding: 'utf8' }).sort()
  const forOrg = (template: string) => template.replace(/\.ejs$/, '.org.ejs')
  return all
    .filter((template) => template.endsWith('.ejs') && !template.endsWith('.org.ejs'))
    .filter((template) => hasPages || !/pages|^views/.test(template))
    .filter((template) => !isOrg || !template.includes('subscribers'))
    .map((template) => (isOrg && all.includes(forOrg(template)) ? forOrg(template) : template))
}

async function render(resource: Resource): Promise<Map<string, string>> {
  const files = new Map<string, string>()
  for (const template of templatesFor(resource)) {
    const filepath = join(
      resource.folder,
      template.replace('NAME', resource.one).replace(/(\.org)?\.ejs$/, ''),
    )
    // The template of a view uses <? ?>, so that it can contain the view's own tags.
    const isView = filepath.endsWith('.ejs')
    const options = { escape: String, delimiter: isView ? '?' : '%' }
    const code = ejs.render(readFileSync(join(TEMPLATES, template), 'utf8'), resource, options)
    files.set(filepath, isView ? code : await format(code, { ...(await resolveConfig(filepath)), filepath }))
  }
  return files
}

/** The folder appears in one step. The watcher of `npm run dev` can miss a file that is added just after its folder. */
function writeFolder(folder: string, files: Map<string, string>): void {
  const staging = mkdtempSync('src/.generate-')
  try {
    for (const [path, code] of files) {
      mkdirSync(join(staging, dirname(path)), { recursive: true })
      writeFileSync(join(staging, path), code)
    }
    renameSync(join(staging, folder), folder)
  } finally {
    rmSync(staging, { recursive: true, force: true })
  }
}

/** Starting the app finds every kind of name clash: routes, collections, GraphQL types, channels and event topics. */
async function tryStart(): Promise<void> {
  const DATA_DIR = mkdtempSync(join(tmpdir(), 'shallot-'))
  try {
    const config = loadConfig({ DATA_DIR, LOG_LEVEL: 'silent' }, process.env, readEnvFile(), MODULE_SETTINGS)
    const app = await createApp({
      ...config,
      MONGODB_URL: undefined,
      REDIS_URL: undefined,
      DISABLED_MODULES: [],
    })
    await app.stop()
  } finally {
    rmSync(DATA_DIR, { recursive: true, force: true })
  }
}

async function generate(args: string[]): Promise<void> {
  const resource = describeResource(args)
  const { one, many, folder, path } = resource
  if (existsSync(folder)) throw new Error(`The name "${one}" is taken: ${folder} already exists.`)

  const files = await render(resource)
  try {
    writeFolder(folder, files)
    await tryStart()
  } catch (error) {
    rmSync(folder, { recursive: true, force: true })
    throw new Error(`The service does not start with a module "${many}". ${(error as Error).message}`, {
      cause: error,
    })
  }
  console.log(`${[...files.keys()].join('\n')}

Test it:   npm test -- src/modules/${many}
Serve it:  npm run dev, or npm run build && npm start
Then see:  ${resource.hasPages ? `${resource.isOrg ? '/orgs' : path}, ` : ''}/api/v1${path}, /docs and /graphql`)
}

await generate(process.argv.slice(2)).catch((error: Error) => {
  console.error(`${error.message}\nNothing was changed.`)
  process.exitCode = 1
})
