import { createApp, field, loadConfig, newId } from '../dist/index.js'
import {
  DATABASES,
  inTurns,
  ratioOf,
  main,
  post,
  register,
  SETTINGS,
  table,
  verdict,
  wrk,
} from './harness.js'

/** Seeding runs in this process, and would otherwise trigger load shedding. */
const QUIET = { PORT: '0', LOG_LEVEL: 'silent', MAX_EVENT_LOOP_LAG_MS: '60000' }

const start = (settings, modules = []) =>
  createApp(loadConfig({ ...SETTINGS, ...settings, ...QUIET }), { modules })

/** One organisation has 100,000 records. A technician's policy allows 100 of them, which are spread evenly. */
async function policies() {
  const { default: orgsModule } = await import('../dist/modules/orgs/module.js')
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    let orgs
    function setup({ resources, use }) {
      orgs = use(orgsModule)
      orgs.defineRole('technician', { permissions: ['sample-orders:read'] })
      resources.define({
        name: 'sample-order',
        scope: orgs.scope,
        fields: {
          title: field.string(),
          assigneeId: field.member({ optional: true }),
          status: field.enum(['open', 'done'], { index: true }),
          price: field.integer({ index: true }),
        },
        policy: ({ actor, org }) => (org.role === 'technician' ? { assigneeId: actor.id } : {}),
      })
      return {}
    }
    const app = await start(await empty(), [
      { name: 'orders', file: 'orders/module.ts', definition: { setup } },
    ])
    const url = await app.listen()
    const [member, technician] = [await register({ url }), await register({ url })]
    const { id: orgId } = await post(`${url}/api/v1/orgs`, { name: 'Acme' }, member.accessToken)
    await orgs.addMember(await orgs.forJob(orgId), technician.user.id, 'technician')
    const now = new Date().toISOString()
    for (let start = 0; start < 100_000; start += 2000) {
      const batch = Array.from({ length: 2000 }, (_, at) => ({
        ...{ id: newId(), orgId, createdBy: member.user.id, version: 1, createdAt: now, updatedAt: now },
        title: `Order ${start + at}`,
        assigneeId: (at % 1000 === 0 ? technician : member).user.id,
        status: (start + at) % 3 === 0 ? 'open' : 'done',
        price: ((start + at) * 7919) % 100_003,
      }))
      await app.services.store.collections()['sample-orders'].insertMany(batch)
    }

    for (const query of ['', '?status=open', '?sort=price']) {
      const ratios = []
      for (const connections of [1, 32]) {
        const load =
          ({ accessToken: token }) =>
          async () =>
            (
              await wrk(`${url}/api/v1/orgs/${orgId}/sample-orders${query}`, {
                token,
                seconds: 1,
                connections,
              })
            ).rate
        ratios.push(
          ratioOf(...(await inTurns([technician, member].map(load), Number(process.env.ROUNDS ?? 7)))),
        )
      }
      rows.push([
        database,
        query,
        ...ratios.map((ratio) => ratio.toFixed(2)),
        verdict(Math.min(...ratios) >= 0.8),
      ])
    }
    await app.stop()
  }
  table(
    ['Database', 'Query', "A technician's list to a member's, 1 client", '32 clients', 'At least 0.8'],
    rows,
  )
}

await main({ policies })
