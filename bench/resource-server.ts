import { mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { createApp, field, loadConfig } from '../dist/index.js'
import orgsModule from '../dist/modules/orgs/module.js'

// Serves clients and bills for bench/resources.ts: as the last release generated them, or as declarations. It has
// customers for bench/csv.ts.

const config = loadConfig({}, process.env)

/** They import the built platform, as the declared ones do. */
async function generated() {
  const root = mkdtempSync(join(config.DATA_DIR, 'project-'))
  const recorded = JSON.parse(gunzipSync(readFileSync('test/released/format-3/generated.json.gz')))
  const files = { ...recorded, 'package.json': '{ "type": "module" }' }
  for (const [path, code] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true })
    writeFileSync(join(root, path), code)
  }
  for (const path of ['platform', 'modules/orgs']) symlinkSync(resolve('dist', path), join(root, 'src', path))
  const fileOf = (name) => join(root, 'src/modules', name, 'module.ts')
  const load = async (name) => ({
    name,
    file: fileOf(name),
    definition: (await import(fileOf(name))).default,
  })
  return [await load('sample-clients'), await load('sample-bills')]
}

function declared(name, fields) {
  const setup = ({ resources, orgs }) => ({
    api: resources.define({ name, scope: orgs.scope, fields, pages: true }),
  })
  return { name: `${name}s`, file: `${name}s/module.ts`, definition: { needs: { orgs: orgsModule }, setup } }
}

const client = () => declared('sample-client', { name: field.string({ search: true, index: true }) })
const bill = (name) =>
  declared(name, {
    title: field.string({ search: true }),
    clientId: field.ref('sample-client'),
    amount: field.number({ index: true }),
    status: field.enum(['draft', 'sent', 'paid'], { index: true }),
    dueAt: field.date({ index: true }),
  })

const MODULES = {
  none: () => [],
  generated,
  declared: () => [client(), bill('sample-bill')],
  csv: () => [
    client(),
    declared('sample-customer', {
      name: field.string({ search: true, index: true }),
      email: field.email({ unique: true }),
      clientId: field.ref('sample-client'),
      credit: field.money('EUR'),
      since: field.day(),
    }),
  ],
  thirty: () => [client(), ...Array.from({ length: 29 }, (_, n) => bill(`sample-bill${n}`))],
}

await (await createApp(config, { modules: await MODULES[process.argv[2]]() })).listen()
