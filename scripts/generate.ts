import { mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, sep } from 'node:path'
import ejs from 'ejs'
import { format, resolveConfig } from 'prettier'
import { describeResource, type Resource } from './resource.js'
import { tryStart } from './trial-app.js'

const TEMPLATES = 'scripts/templates'

async function render(resource: Resource): Promise<Map<string, string>> {
  const files = new Map<string, string>()
  const all = readdirSync(TEMPLATES, { recursive: true, encoding: 'utf8' }).sort()
  for (const template of all.filter((name) => name.endsWith('.ejs'))) {
    const filepath = join(resource.folder, template.replace('NAME', resource.one).replace(/\.ejs$/, ''))
    const code = ejs.render(readFileSync(join(TEMPLATES, template), 'utf8'), resource, { escape: String })
    files.set(filepath, await format(code, { ...(await resolveConfig(filepath)), filepath }))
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

/** The startup gives advice about code. This gives it about the command's arguments. */
function adviceFor(reason: string, { isOrg }: Resource): string {
  if (reason.includes('but the resources are'))
    return '\nGenerate that first. To refer to a user, use --org and the type member.'
  if (reason.includes('another scope')) return `\nThis module ${isOrg ? 'must not have' : 'needs'} --org.`
  return /is already declared|only one type named/.test(reason) ? '\nChoose another name.' : ''
}

async function generate(args: string[]): Promise<void> {
  const resource = describeResource(args)
  const { many, folder, isOrg, hasPages } = resource
  const files = await render(resource)
  try {
    writeFolder(folder, files)
    // This finds the mistakes in the fields, and every clash of names: routes, collections, GraphQL types and channels.
    await tryStart()
  } catch (error) {
    rmSync(folder, { recursive: true, force: true })
    const reason = (error as Error).message.replaceAll(process.cwd() + sep, '')
    throw new Error(
      `The service does not start with a module "${many}". ${reason}${adviceFor(reason, resource)}`,
      {
        cause: error,
      },
    )
  }
  const path = `${isOrg ? '/orgs/:orgId' : ''}/${many}`
  console.log(`${[...files.keys()].join('\n')}

Test it:   npm test -- src/modules/${many}
Serve it:  npm run dev, or npm run build && npm start
Then see:  ${hasPages ? `${isOrg ? '/orgs' : path}, ` : ''}/api/v1${path}, /docs and /graphql`)
}

await generate(process.argv.slice(2)).catch((error: Error) => {
  console.error(`${error.message}\nNothing was changed.`)
  process.exitCode = 1
})
