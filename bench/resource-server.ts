import { createApp, field, loadConfig } from '../dist/index.js'
import orgsModule from '../dist/modules/orgs/module.js'

// Serves an organisation's invoices for bench/compare.ts, or its customers for bench/csv.ts.

const config = loadConfig({}, process.env)

function declared(name, fields) {
  const setup = ({ resources, orgs }) => ({
    api: resources.define({ name, scope: orgs.scope, fields, pages: true }),
  })
  return { name: `${name}s`, file: `${name}s/module.ts`, definition: { needs: { orgs: orgsModule }, setup } }
}

const MODULES = {
  csv: () => [
    declared('sample-client', { name: field.string({ search: true, index: true }) }),
    declared('sample-customer', {
      name: field.string({ search: true, index: true }),
      email: field.email({ unique: true }),
      clientId: field.ref('sample-client'),
      credit: field.money('EUR'),
      since: field.day(),
    }),
  ],
  invoices: () => [
    declared('customer', { name: field.string({ search: true, index: true }), email: field.email() }),
    declared('invoice', {
      title: field.string(),
      customerId: field.ref('customer'),
      status: field.enum(['draft', 'sent', 'paid'], { index: true }),
      dueOn: field.day({ index: true }),
      total: field.money('EUR'),
    }),
  ],
}

await (await createApp(config, { modules: MODULES[process.argv[2]]() })).listen()
