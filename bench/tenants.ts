import { PassThrough } from 'node:stream'
import { createApp, expose, field, listing, loadConfig, newId, useCase } from '../dist/index.js'
import { createLiveUpdates } from '../dist/platform/services/events/live-updates.js'
import {
  DATABASES,
  inTurns,
  ratioOf,
  main,
  median,
  post,
  register,
  SETTINGS,
  table,
  verdict,
  wrk,
} from './harness.js'

const ROUNDS = 13
const EVENTS = 5000

/** Seeding runs in this process, and would otherwise trigger load shedding. */
const QUIET = { PORT: '0', LOG_LEVEL: 'silent', MAX_EVENT_LOOP_LAG_MS: '60000' }

const start = (settings, modules = []) =>
  createApp(loadConfig({ ...SETTINGS, ...settings, ...QUIET }), { modules })

/** The cost of publishing an event that one listener receives. The listeners have no sockets. */
async function audiences() {
  const views = {
    audience: { audience: ['user:0'] },
    visibleTo: { visibleTo: (actor) => actor.id === '0' },
  }
  const rows = []
  for (const [kind, view] of Object.entries(views)) {
    const [apps, measurements] = [[], []]
    for (const count of [50, 5000]) {
      const app = await start(await DATABASES.SQLite())
      const { events, log } = app.services
      events.rules.set('note', ({ name, data }) => [{ name, data, ...view }])
      const liveUpdates = createLiveUpdates({ bus: events, log, modules: [] })
      let received = 0
      for (let n = 0; n < count; n++) {
        const actor = { id: `${n}` }
        liveUpdates.listen({ actor: () => actor, sink: new PassThrough(), send: () => received++ })
      }
      apps.push(app)
      measurements.push(async () => {
        const started = performance.now()
        for (let n = (received = 0); n < EVENTS; n++)
          await events.publish({ name: 'note.created', data: { n } })
        if (received !== EVENTS) throw new Error(`${received} of ${EVENTS} events arrived`)
        return ((performance.now() - started) * 1000) / EVENTS
      })
    }
    const [few, many] = (await inTurns(measurements, ROUNDS)).map(median)
    rows.push([
      kind,
      few.toFixed(1),
      many.toFixed(1),
      (many / few).toFixed(2),
      kind === 'audience' ? verdict(many / few <= 1.5) : '',
    ])
    for (const app of apps) await app.stop()
  }
  table(['View', '50 listeners, µs', '5,000 listeners, µs', 'Ratio', 'At most 1.5'], rows)
}

/** The same list of 20 records, for an owner and for an organisation, among this many of each. */
async function withLists(settings, count) {
  const { default: orgsModule } = await import('../dist/modules/orgs/module.js')
  function setup({ store, use }) {
    const orgs = use(orgsModule)
    const owned = listing(store.collection({ name: 'owned', indexes: [['ownerId']] }), {})
    const shared = listing(orgs.collection(store, { name: 'shared' }), {})
    const listOwned = useCase({
      access: 'signed-in',
      input: owned.input,
      run: ({ id }, input) => owned.page({ ownerId: id }, input),
    })
    const listShared = orgs.useCase({
      role: 'member',
      input: shared.input,
      run: ({ org }, input) => shared.page(org, input),
    })
    return {
      routes: [
        expose(listOwned, { method: 'GET', path: '/owned', summary: 'Owned' }),
        expose(listShared, { method: 'GET', path: '/orgs/:orgId/shared', summary: 'Shared' }),
      ],
    }
  }
  const app = await start(settings, [{ name: 'lists', file: 'lists/module.ts', definition: { setup } }])
  const url = await app.listen()
  const { user, accessToken: token } = await register({ url })
  const { id: orgId } = await post(`${url}/api/v1/orgs`, { name: 'Acme' }, token)

  const { store } = app.services
  async function add(name, docs) {
    const collection = store.collections()[name]
    for (let start = 0; start < docs.length; start += 5000)
      await collection.insertMany(docs.slice(start, start + 5000).map((doc) => ({ id: newId(), ...doc })))
  }
  const others = Array.from({ length: count - 1 }, newId)
  await add(
    'orgs',
    others.map((id) => ({ id, name: 'Other' })),
  )
  await add(
    'org-members',
    others.map((id) => ({ orgId: id, userId: id, role: 'owner' })),
  )
  for (let n = 0; n < 20; n++) {
    const fields = { title: `Invoice ${n}`, amount: n, createdAt: new Date().toISOString() }
    await add(
      'owned',
      [user.id, ...others].map((ownerId) => ({ ...fields, ownerId })),
    )
    await add(
      'shared',
      [orgId, ...others].map((orgId) => ({ ...fields, orgId })),
    )
  }
  const measure = (path, connections) => async () =>
    (await wrk(url + path, { token, seconds: 1, connections })).rate
  return {
    app,
    owned: (connections) => measure('/owned', connections),
    shared: (connections) => measure(`/orgs/${orgId}/shared`, connections),
  }
}

async function lists() {
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const [small, large] = [await withLists(await empty(), 10), await withLists(await empty(), 10_000)]
    for (const connections of [1, 32]) {
      const [owner, few, many] = await inTurns(
        [large.owned, small.shared, large.shared].map((load) => load(connections)),
        ROUNDS,
      )
      const ratios = [ratioOf(many, owner), ratioOf(many, few)]
      rows.push([
        database,
        connections,
        ...[owner, few, many].map((figures) => Math.round(median(figures))),
        ...ratios.map((ratio) => ratio.toFixed(2)),
        verdict(Math.min(...ratios) >= 0.9),
      ])
    }
    for (const { app } of [small, large]) await app.stop()
  }
  table(
    [
      'Database',
      'Connections',
      "Owner's list",
      'Among 10 organisations',
      'Among 10,000',
      'To the owner',
      'To 10',
      'At least 0.9',
    ],
    rows,
  )
}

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

await main({ audiences, lists, policies })
