import { setTimeout as wait } from 'node:timers/promises'
import { createApp, expose, Joi, loadConfig, newId } from '../dist/index.js'
import orgsModule from '../dist/modules/orgs/module.js'
import { DATABASES, main, post, register, SETTINGS, table, verdict } from './harness.js'

const CUSTOMERS = 100
const INVOICES = Number(process.env.INVOICES ?? 20_000)

/** Writes as a generated module does. Payments could stop an invoice's deletion, so a cascade must look for them. */
function setup({ store, events, use }, shop) {
  const orgs = use(orgsModule)
  const publish = (name, data) => events.publish({ name, data, orgId: data.orgId })
  const customers = orgs.collection(store, { name: 'customers' })
  const invoices = orgs.collection(store, {
    name: 'invoices',
    references: { customerId: { to: 'customers', onDelete: 'cascade' } },
    onCascade: (before) => publish('invoice.deleted', before),
  })
  orgs.collection(store, { name: 'payments', references: { invoiceId: { to: 'invoices' } } })
  Object.assign(shop, { orgs, customers, invoices })

  let calls = 0
  const nextCustomer = (org) => `${org.id}-${calls++ % CUSTOMERS}`
  const writes = {
    async create(org) {
      const invoice = { id: newId(), orgId: org.id, customerId: nextCustomer(org) }
      await invoices.in(org).insert(invoice)
      await publish('invoice.created', invoice)
    },
    delete: async (org) => publish('customer.deleted', await customers.in(org).delete(`${org.id}-0`)),
  }
  const routeOf = ([name, write]) => {
    const run = ({ org }) => events.withTransaction(name, () => write(org))
    const useCase = orgs.useCase({ role: 'member', input: Joi.object(), run })
    return expose(useCase, { method: 'POST', path: `/orgs/:orgId/${name}`, summary: name })
  }
  return { routes: Object.entries(writes).map(routeOf) }
}

async function start(settings) {
  const shop = {}
  const config = loadConfig({
    ...SETTINGS,
    ...settings,
    PORT: '0',
    LOG_LEVEL: 'silent',
    MAX_EVENT_LOOP_LAG_MS: '60000',
  })
  const definition = { setup: (platform) => setup(platform, shop) }
  const app = await createApp(config, { modules: [{ name: 'shop', file: 'shop/module.ts', definition }] })
  const url = await app.listen()

  async function addTenant() {
    const { accessToken: token } = await register({ url })
    const org = await shop.orgs.forJob((await post(`${url}/api/v1/orgs`, { name: 'Acme' }, token)).id)
    const [customers, invoices] = [shop.customers.in(org), shop.invoices.in(org)]
    await customers.insertMany(Array.from({ length: CUSTOMERS }, (_, n) => ({ id: `${org.id}-${n}` })))
    async function send(method, path) {
      const response = await fetch(url + path, { method, headers: { Authorization: `Bearer ${token}` } })
      if (!response.ok) throw new Error(await response.text())
      await response.text()
    }
    return { token, id: org.id, invoices, send }
  }
  return { app, url, addTenant }
}

/** Deletes a customer with many invoices, and then an organisation with as many, while another tenant keeps writing. */
async function deletions() {
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const { app, addTenant } = await start(await empty())
    const other = await addTenant()
    for (const what of ['A customer', 'An organisation']) {
      const { id, invoices, send } = await addTenant()
      for (let added = 0; added < INVOICES; added += 1000)
        await invoices.insertMany(
          Array.from({ length: 1000 }, () => ({ id: newId(), customerId: `${id}-0` })),
        )

      let slowest = 0
      const started = performance.now()
      const deleting =
        what === 'A customer' ? send('POST', `/orgs/${id}/delete`) : send('DELETE', `/api/v1/orgs/${id}`)
      const answered = deleting.then(() => performance.now() - started)
      while (await invoices.findOne({})) {
        const sent = performance.now()
        await other.send('POST', `/orgs/${other.id}/create`)
        slowest = Math.max(slowest, performance.now() - sent)
        await wait(20)
      }
      const seconds = [await answered, performance.now() - started].map((ms) => (ms / 1000).toFixed(1))
      rows.push([database, what, ...seconds, Math.round(slowest), verdict(slowest <= 250)])
    }
    await app.stop()
  }
  table(
    [
      'Database',
      `Deleted, with ${INVOICES} invoices`,
      'Response, s',
      'Finished, s',
      "Another tenant's slowest write, ms",
      'At most 250',
    ],
    rows,
  )
}

await main({ deletions })
