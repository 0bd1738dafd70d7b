import { describeWith, onEachDatabase } from '../../../../test/support/app.js'
import { errorsIn, postForm, textOf, valuesIn } from '../../../../test/support/forms.js'
import { eventually, startRedis, startReplicaSet } from '../../../../test/support/servers.js'
import { field, oneOf } from '../../../platform/index.js'
import { add, apiPath, startFieldService } from './field-service.js'
import { newKey, newMember, newOwner } from './support.js'

const orders = (user, rest = '') => apiPath(user, `sample-orders${rest}`)
const pageOf = ({ orgId }, rest) => `/orgs/${orgId}/sample-${rest}`
const titles = ({ items }) => items.map(({ title }) => title)
const heard = async (stream, count) =>
  (await stream.take(count)).map(({ name, data }) => [name, data.title ?? data.id])

async function team(app) {
  const owner = await newOwner(app)
  const [technician, accountant] = [
    await newMember(app, owner, 'technician'),
    await newMember(app, owner, 'accountant'),
  ]
  const client = await add(owner, 'clients', { name: 'Secret Ltd' })
  const other = await add(owner, 'orders', { title: 'Other pump', price: 7000, assigneeId: owner.user.id })
  const mine = await add(owner, 'orders', {
    title: 'My pump',
    assigneeId: technician.user.id,
    clientId: client.id,
    parentId: other.id,
  })
  return { owner, technician, accountant, client, mine, other }
}

onEachDatabase((emptyDatabase) => {
  let app
  beforeAll(async () => (app = await startFieldService({ ...(await emptyDatabase()), JOBS: 'off' })))

  test('the other records do not exist: not in lists, searches, totals or relations', async () => {
    const { owner, technician, accountant, mine, other } = await team(app)
    const read = async (rest, user = technician) => (await user.get(orders(user, rest)).expect(200)).body
    for (const query of ['', '?q=pump', '?sort=-title', `?parentId=${other.id}`])
      expect(titles(await read(query))).toEqual(['My pump'])
    expect(await read(`?assigneeId=${owner.user.id}&total=true`)).toMatchObject({ items: [], total: 0 })
    expect((await read('/stats?sum=price')).items).toEqual([{ key: null, count: 1, sum: { price: 100 } }])
    expect((await read('/stats?sum=price', accountant)).items[0].sum.price).toBe(7100)
    expect(await read(`/${mine.id}?expand=client,parent,assignee`)).toMatchObject({
      client: null,
      parent: null,
      assignee: { id: technician.user.id },
    })
    const query = `{ sampleOrders(orgId: "${owner.orgId}") { items { title client { name } parent { title } } } }`
    expect((await technician.graphql(query)).data.sampleOrders.items).toEqual([
      { title: 'My pump', client: null, parent: null },
    ])

    const url = orders(owner, `/${other.id}`)
    await technician.get(url).expect(404)
    await technician.patch(url).send({ assigneeId: technician.user.id }).expect(404)
    await technician.post(`${url}/finish`).expect(404)
    await technician.delete(url).expect(404)
  })

  test('a write can neither leave the policy nor refer to what is hidden, but keeps what is there', async () => {
    const { owner, technician, client, mine, other } = await team(app)
    const [assigneeId, url] = [technician.user.id, orders(owner, `/${mine.id}`)]
    const create = (fields) => technician.post(orders(owner)).send({ title: 'New', ...fields })
    await create({}).expect(403, /assigneeId/)
    await create({ assigneeId: owner.user.id }).expect(403)
    await create({ assigneeId, clientId: client.id }).expect(422, /clientId/)
    await create({ assigneeId, parentId: other.id }).expect(422, /parentId/)
    await create({ assigneeId, parentId: mine.id }).expect(201)
    await technician.patch(url).send({ assigneeId: owner.user.id }).expect(403)
    await technician.post(`${url}/release`).expect(403)
    await technician
      .patch(url)
      .send({ title: 'Changed', clientId: client.id, parentId: other.id })
      .expect(200)
    await technician.post(`${url}/finish`).expect(200)
    expect((await owner.get(url)).body).toMatchObject({
      assigneeId,
      clientId: client.id,
      done: true,
      version: 3,
    })
  })

  test('the trash follows the policy and the permission, and is emptied with the organisation', async () => {
    const { owner, technician, accountant, mine, other } = await team(app)
    for (const { id } of [mine, other]) await owner.delete(orders(owner, `/${id}`)).expect(204)
    expect(titles((await technician.get(orders(owner, '/trash?limit=1'))).body)).toEqual(['My pump'])
    await accountant.get(orders(owner, '/trash')).expect(403)
    await technician.post(orders(owner, `/${other.id}/restore`)).expect(404)
    await technician.delete(orders(owner, `/trash/${other.id}`)).expect(404)
    const stranger = await newOwner(app)
    await stranger.post(orders(stranger, `/${other.id}/restore`)).expect(404)
    await owner.post(orders(owner, `/${other.id}/restore`)).expect(200)

    await owner.delete(`/api/v1/orgs/${owner.orgId}`).expect(204)
    await app.runJobs()
    expect(await app.store.collections()['platform-trash'].count({ ownerId: owner.orgId })).toBe(0)
  })

  test('a job has no policy, and a key has that of its role', async () => {
    const { owner } = await team(app)
    const all = app.state.orders.for(await app.state.orgs.forJob(owner.orgId))
    expect([(await all.list()).items.length, await all.records.count({})]).toEqual([2, 2])
    const keys = [await newKey(app, owner, 'technician'), await newKey(app, owner, 'accountant')]
    const lists = await Promise.all(keys.map((key) => key.get(orders(owner)).expect(200)))
    expect(lists.map(({ body }) => body.items.length)).toEqual([0, 2])
    await keys[1].post(orders(owner)).send({ title: 'No' }).expect(403)
  })
})

describe('live updates', () => {
  async function followReassignment(one, other) {
    const { owner, technician: registered, mine, other: theirs } = await team(one)
    const technician = other.as(registered)
    const [sse, socket] = [await technician.listen(), await technician.connect()]
    await socket.call('events/subscribe')
    const change = (order, fields) =>
      owner
        .patch(orders(owner, `/${order.id}`))
        .send(fields)
        .expect(200)

    await change(mine, { title: 'First' })
    await add(owner, 'clients', { name: 'Hidden' })
    await change(theirs, { title: 'Hidden' })
    await change(mine, { title: 'Hidden', assigneeId: null })
    await owner.delete(orders(owner, `/${mine.id}`)).expect(204)
    await change(theirs, { title: 'Handed over', assigneeId: technician.user.id })
    await owner.delete(orders(owner, `/${theirs.id}`)).expect(204)
    const expected = [
      ['sample-order.updated', 'First'],
      ['sample-order.deleted', mine.id],
      ['sample-order.updated', 'Handed over'],
      ['sample-order.deleted', theirs.id],
    ]
    const [{ id }] = await eventually(() => sse.items.length > 0 && sse.items)
    expect([await heard(sse, 4), await heard(socket, 4)]).toEqual([expected, expected])
    const replay = await technician.listen(id)
    expect(await heard(replay, 3)).toEqual(expected.slice(1))

    const setRole = (role) =>
      owner
        .patch(apiPath(owner, `members/${technician.user.id}`))
        .send({ role })
        .expect(200)
    await setRole('accountant')
    const { id: seen } = await add(owner, 'orders', { title: 'For all' })
    expect((await heard(sse, 2))[1]).toEqual(['sample-order.created', 'For all'])
    await technician.get(orders(owner, `/${seen}`)).expect(200)
    await setRole('technician')
    await add(owner, 'orders', { title: 'Hidden' })
    await add(owner, 'orders', { title: 'Last', assigneeId: technician.user.id })
    expect((await heard(sse, 2))[1]).toEqual(['sample-order.created', 'Last'])
    await technician.get(orders(owner, `/${seen}`)).expect(404)
  }

  test('follow the policy and the role, in a replay too', async () => {
    const app = await startFieldService()
    await followReassignment(app, app)
  })

  describeWith('mongod', 'redis-server')('on two instances', () => {
    test('the same holds', async () => {
      const settings = {
        MONGODB_URL: (await startReplicaSet()).newUrl(),
        REDIS_URL: (await startRedis()).url,
      }
      await followReassignment(await startFieldService(settings), await startFieldService(settings))
    })
  })

  test('webhooks get the view of every event', async () => {
    const app = await startFieldService({}, { order: { policy: () => [] } })
    const { orgs, orders } = app.state
    const org = await orgs.forJob((await newOwner(app)).orgId)
    const shared = []
    orgs.beforeCommit((event) => shared.push(orgs.sharedViewOf(app.events.viewsOf(event), org)?.data.title))
    await orders.for(org).create({ title: 'Nobody sees this' })
    expect(shared).toEqual(['Nobody sees this'])
  })
})

describe('pages', () => {
  let app
  beforeAll(async () => (app = await startFieldService()))

  test('show only the tabs, buttons and records that a role may use', async () => {
    const { owner, technician, accountant, client, mine } = await team(app)
    const text = async (user, rest) => textOf(await user.get(pageOf(user, rest)).expect(200))
    const list = await text(technician, 'orders')
    expect(list).toMatch(/Switch organisation Sample orders Settings .*New sample order.*My pump/)
    expect(list).not.toMatch(/Other pump|Secret|71\.00/)
    expect(await text(technician, `orders/${mine.id}`)).not.toMatch(/Other pump|Secret/)
    await technician.get(pageOf(owner, 'clients')).expect(403)

    for (const rest of ['orders', `orders/${mine.id}`, `clients/${client.id}`]) {
      expect(await text(accountant, rest)).toContain('My pump')
      expect(await text(accountant, rest)).not.toMatch(/New |Add |Edit|Delete|Finish|Release/)
      expect(await text(owner, rest)).toMatch(/New |Edit/)
    }
    for (const rest of ['orders/new', `orders/${mine.id}/edit`])
      await accountant.get(pageOf(owner, rest)).expect(403)
    await postForm(accountant, pageOf(owner, `orders/${mine.id}/delete`)).expect(403)
  })

  test('a form keeps hidden references, and what was typed when the policy refuses it', async () => {
    const { owner, technician, client, mine, other } = await team(app)
    const path = pageOf(owner, `orders/${mine.id}/edit`)
    const form = await technician.get(path).expect(200)
    expect(form.text).not.toMatch(new RegExp(`Other pump|Secret|${owner.user.id}`))
    const refused = await postForm(technician, path, {
      ...valuesIn(form),
      title: 'Typed',
      assigneeId: '',
    }).expect(403)
    expect(errorsIn(refused)).toEqual({
      assigneeId: expect.stringContaining("can't have this value for you"),
    })
    expect(valuesIn(refused).title).toBe('Typed')
    await postForm(technician, path, { ...valuesIn(form), title: 'Typed' }).expect(303)
    const { body } = await owner.get(orders(owner, `/${mine.id}`))
    expect(body).toMatchObject({ title: 'Typed', clientId: client.id, parentId: other.id })
  })
})

test('a record that matches several filters counts once', async () => {
  const policy = ({ actor }) => [
    { assigneeId: actor.id },
    { createdBy: actor.id },
    { price: oneOf([100, 5]) },
  ]
  const app = await startFieldService({}, { order: { policy } })
  const owner = await newOwner(app)
  await add(owner, 'orders', { title: 'All three', assigneeId: owner.user.id })
  await add(owner, 'orders', { title: 'One', price: 1 })
  await app.state.orders.for(await app.state.orgs.forJob(owner.orgId)).create({ title: 'None', price: 2 })
  const { body } = await owner.get(orders(owner, '?total=true'))
  expect([titles(body), body.total]).toEqual([['One', 'All three'], 2])
  expect((await owner.get(orders(owner, '/stats?sum=price'))).body.items[0].sum.price).toBe(101)
})

test('a mistake in a policy shows nothing, and keeps no event from other listeners', async () => {
  let mistake
  const policy = ({ org }) => (org.role === 'technician' ? mistake : {})
  const app = await startFieldService({}, { order: { policy } })
  const { owner, technician } = await team(app)
  for (mistake of [undefined, Promise.resolve({}), { asignee: null }, { assigneeId: undefined }])
    await technician.get(orders(owner)).expect(500)
  const [theirs, owners] = [await technician.listen(), await owner.listen()]
  await add(owner, 'orders', { title: 'New' })
  expect([await heard(theirs, 1), await heard(owners, 1)]).toEqual([
    [['reset', undefined]],
    [['sample-order.created', 'New']],
  ])
})

test("an action can't publish its record to the readers of another resource", async () => {
  const actions = { bill: { event: 'sample-client.billed', run: () => ({}) } }
  await expect(startFieldService({}, { order: { actions } })).rejects.toThrow(
    "the action bill can't publish an event of sample-client",
  )
})

test('a read-only reference is set by a rule, so it may name a record that the caller cannot see', async () => {
  let clientId
  const fields = { title: field.string(), clientId: field.ref('sample-client', { readOnly: true }) }
  const order = { fields, policy: () => ({}), actions: {}, beforeSave: () => ({ clientId }) }
  const app = await startFieldService({}, { order })
  const [owner, stranger] = [await newOwner(app), await newOwner(app)]
  const technician = await newMember(app, owner, 'technician')
  clientId = (await add(owner, 'clients', { name: 'Ours' })).id
  expect(await add(technician, 'orders', { title: 'A' })).toMatchObject({ clientId })
  clientId = (await add(stranger, 'clients', { name: 'Theirs' })).id
  await technician.post(orders(owner)).send({ title: 'B' }).expect(422)
})
