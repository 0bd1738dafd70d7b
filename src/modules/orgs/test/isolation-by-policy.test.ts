import { onEachDatabase } from '../../../../test/support/app.js'
import { fc } from '../../../../test/support/property.js'
import { eventually } from '../../../../test/support/servers.js'
import { field, oneOf, range } from '../../../platform/index.js'
import { apiPath, startFieldService } from './field-service.js'
import { newMember, newOwner } from './support.js'

// The tenants' property test, with random roles and policies. The model shares no code with the service.

const VERBS = { reader: ['read'], writer: ['read', 'write'], finisher: ['read', 'finish'], nobody: [] }
const roles = Object.fromEntries(
  Object.entries(VERBS).map(([name, verbs]) => [
    name,
    { permissions: verbs.map((verb) => `sample-orders:${verb}`) },
  ]),
)
const ROLE_NAMES = ['member', 'member', 'writer', 'writer', ...Object.keys(VERBS)]
const holds = (role, verb) => VERBS[role]?.includes(verb) ?? true

/** Each condition as a policy gives it, and as the model tests it. */
const CONDITIONS = {
  assigned: [(me) => ({ assigneeId: me }), (order, me) => order.assigneeId === me],
  assignedOrFree: [
    (me) => ({ assigneeId: oneOf([me, null]) }),
    (order, me) => [me, null].includes(order.assigneeId),
  ],
  created: [(me) => ({ createdBy: me }), (order, me) => order.createdBy === me],
  cheap: [() => ({ price: range({ lte: 2 }) }), ({ price }) => price <= 2],
  open: [() => ({ done: false }), ({ done }) => !done],
  red: [() => ({ tags: 'red' }), ({ tags }) => tags.includes('red')],
  pumps: [() => ({ title: 'PUMP' }), ({ title }) => title === 'pump'],
}
const alternative = fc
  .subarray(Object.keys(CONDITIONS), { maxLength: 2 })
  .filter((names) => !names.join().includes('assigned,'))
const policies = fc.record(
  Object.fromEntries(ROLE_NAMES.map((role) => [role, fc.array(alternative, { maxLength: 3 })])),
)

const from = fc.constantFrom
const step = fc.record({
  user: from(0, 1, 2, 2),
  org: from(0, 0, 0, 1),
  transport: from('rest', 'graphql', 'websocket'),
  action: from(
    'create',
    'create',
    'create',
    'get',
    'list',
    'list',
    'stats',
    'update',
    'update',
    'finish',
    'delete',
    'role',
  ),
  role: from(...ROLE_NAMES),
  order: fc.nat(),
  parent: fc.option(fc.nat(), { freq: 2 }),
  assignee: from(null, 0, 1, 2),
  values: fc.record({ title: from('pump', 'fan'), price: from(1, 2, 3), tags: fc.subarray(['red', 'big']) }),
  filter: fc.record({ tags: from('red', 'big'), price: from(1, 3), q: from('pump') }, { requiredKeys: [] }),
  sort: from(undefined, 'price', '-price'),
})

const ORDER = 'id orgId title price tags assigneeId parentId done createdBy'
const shown = (order) => order && Object.fromEntries(ORDER.split(' ').map((key) => [key, order[key]]))

/** Each transport resolves to the result, or to the error's code. */
const TRANSPORTS = {
  async rest(user, action, { orgId, id, ...input }) {
    const method = { create: 'post', finish: 'post', update: 'patch', delete: 'delete' }[action] ?? 'get'
    const end = ['stats', 'finish'].includes(action) ? `/${action}` : ''
    const request = user[method](apiPath({ orgId }, `sample-orders${id ? `/${id}` : ''}${end}`))
    const { ok, body } = await (method === 'get' ? request.query(input) : request.send(input))
    return ok ? body : body.code
  },
  async websocket(user, action, input) {
    const { data, error } = await user.socket.call(`sample-orders/${action}`, input)
    return error?.code ?? data ?? {}
  },
  async graphql(user, action, { orgId, id, ...input }) {
    if (action === 'list' || action === 'stats') return TRANSPORTS.rest(user, action, { orgId, ...input })
    const values = Object.entries(input).map(([key, value]) => `${key}: ${JSON.stringify(value)}`)
    const args = `orgId: "${orgId}" ${id ? `id: "${id}"` : ''} ${values.length > 0 ? `input: { ${values} }` : ''}`
    const name = action === 'get' ? 'query { it: sampleOrder' : `mutation { it: ${action}SampleOrder`
    const { data, errors } = await user.graphql(
      `${name}(${args}) ${action === 'delete' ? '' : `{ ${ORDER} }`} }`,
    )
    return errors ? errors[0].extensions.code : (data.it ?? 'NOT_FOUND')
  },
}

/** What a request should give, from the orders that its caller can see. */
function expectedOf(action, { id, orgId, ...input }, { all, sees, me }) {
  const visible = all.filter(sees)
  if (action === 'list' || action === 'stats') {
    const { tags, price, q, sort } = input
    const found = visible
      .filter(
        (order) =>
          (!tags || order.tags.includes(tags)) &&
          (!price || order.price === price) &&
          (!q || order.title === q),
      )
      .sort((a, b) => (sort === 'price' ? 1 : -1) * ((sort && a.price - b.price) || (a.id < b.id ? -1 : 1)))
    if (action === 'list') return { items: found, total: found.length }
    return {
      items: [{ count: found.length, sum: { price: found.reduce((sum, order) => sum + order.price, 0) } }],
    }
  }
  const order = visible.find((each) => each.id === id)
  if (action !== 'create' && !order) return 'NOT_FOUND'
  if (action === 'get') return order
  if (action === 'delete')
    return all.some((each) => each.parentId === id && each !== order) ? 'CONFLICT' : 'deleted'
  const { parentId } = input
  if (parentId && parentId !== order?.parentId && !visible.some((each) => each.id === parentId))
    return 'VALIDATION_FAILED'
  const saved = {
    orgId,
    done: false,
    createdBy: me,
    ...order,
    ...input,
    ...(action === 'finish' && { done: true }),
  }
  return sees(saved) ? saved : 'FORBIDDEN'
}

onEachDatabase((emptyDatabase) => {
  test('members who act at random, with random roles and policies, reach just what those allow', async () => {
    let policyOf
    const order = {
      fields: {
        title: field.string({ search: true, index: true }),
        price: field.integer({ index: true }),
        tags: field.list({ index: true }),
        assigneeId: field.member({ optional: true }),
        parentId: field.ref('sample-order', { optional: true }),
        done: field.boolean({ default: false, readOnly: true }),
      },
      policy: ({ actor, org }) =>
        policyOf[org.role].map((names) =>
          Object.assign({}, ...names.map((name) => CONDITIONS[name][0](actor.id))),
        ),
    }
    const app = await startFieldService({ ...(await emptyDatabase()), JOBS: 'off' }, { roles, order })
    const outcomes = new Set()

    async function run(given, steps) {
      policyOf = { ...given, owner: [[]] }
      // The first user owns both organisations, and the others are in both, with a role in each.
      const owner = await newOwner(app)
      const orgIds = [owner.orgId, (await owner.post('/api/v1/orgs').send({ name: 'Other' })).body.id]
      const users = [{ ...owner, roles: ['owner', 'owner'] }]
      for (const role of ['member', 'writer']) {
        const user = await newMember(app, owner, role)
        await app.state.orgs.addMember(await app.state.orgs.forJob(orgIds[1]), user.user.id, role)
        users.push({ ...user, roles: [role, role] })
      }
      for (const user of users)
        Object.assign(user, { sse: await user.listen(), socket: await user.connect(), expected: [] })

      const orders = new Map()
      const roleOf = (user, orgId) => user.roles[orgIds.indexOf(orgId)]
      const sees = (user, order) =>
        policyOf[roleOf(user, order.orgId)].some((names) =>
          names.every((name) => CONDITIONS[name][1](order, user.user.id)),
        )
      const reads = (user, order) => order && holds(roleOf(user, order.orgId), 'read') && sees(user, order)
      const heard = ({ sse }) =>
        sse.items
          .filter(({ name }) => name.startsWith('sample-order'))
          .map(({ name, data }) => [name.split('.')[1], data.id])
      const allHeard = () =>
        eventually(() => users.every((user) => heard(user).length >= user.expected.length))

      for (const { action, transport, values, filter, sort, ...picks } of steps) {
        const [user, orgId] = [users[picks.user], orgIds[picks.org]]
        if (action === 'role') {
          if (user === users[0]) continue
          await allHeard()
          await owner
            .patch(apiPath({ orgId }, `members/${user.user.id}`))
            .send({ role: picks.role })
            .expect(200)
          user.roles[picks.org] = picks.role
          continue
        }

        const pick = (n) => [...orders.keys()][n % orders.size] ?? 'none'
        const id = pick(picks.order)
        const assigneeId = users[picks.assignee]?.user.id ?? null
        const fields = { ...values, assigneeId, parentId: picks.parent === null ? null : pick(picks.parent) }
        const inputs = {
          create: fields,
          update: { id, ...fields },
          list: { ...filter, sort, total: true, limit: 100 },
          stats: { ...filter, sum: ['price'] },
        }
        const input = { orgId, ...(inputs[action] ?? { id }) }
        const verb = { get: 'read', list: 'read', stats: 'read', finish: 'finish' }[action] ?? 'write'
        const all = [...orders.values()].filter((order) => order.orgId === orgId)
        const expected = holds(roleOf(user, orgId), verb)
          ? expectedOf(action, input, { all, sees: (order) => sees(user, order), me: user.user.id })
          : 'FORBIDDEN'

        const answer = await TRANSPORTS[transport](user, action, input)
        const result = action === 'delete' && typeof answer !== 'string' ? 'deleted' : answer
        expect({ action, result }).toMatchObject({ action, result: expected })
        outcomes.add(typeof result === 'string' ? result : action)
        if (verb === 'read' || (typeof result === 'string' && result !== 'deleted')) continue

        const [before, after] = [
          action === 'create' ? undefined : orders.get(id),
          result === 'deleted' ? undefined : shown(result),
        ]
        if (after) orders.set(after.id, after)
        else orders.delete(id)
        for (const each of users) {
          if (reads(each, after)) each.expected.push([before ? 'updated' : 'created', after.id])
          else if (reads(each, before)) each.expected.push(['deleted', id])
        }
      }

      // Events arrive in order, and everyone gets this one, so no other is on its way.
      await owner.patch(`/api/v1/orgs/${orgIds[0]}`).send({ name: 'Last' }).expect(200)
      await eventually(() => users.every(({ sse }) => sse.items.some(({ name }) => name === 'org.updated')))
      for (const user of users) expect(heard(user)).toEqual(user.expected)
    }

    await fc.assert(fc.asyncProperty(policies, fc.array(step, { minLength: 80, maxLength: 80 }), run), {
      numRuns: Number(process.env.RUNS ?? 5),
      endOnFailure: true,
    })
    expect([...outcomes].sort().join(' ')).toBe(
      'CONFLICT FORBIDDEN NOT_FOUND VALIDATION_FAILED create deleted finish get list stats update',
    )
  })
})
