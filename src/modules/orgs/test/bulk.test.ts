import { add, apiPath, ROLES, startFieldService } from './field-service.js'
import { newMember, newOwner } from './support.js'

const bulk = (user, body, org = user) => user.post(apiPath(org, 'sample-orders/bulk')).send(body)

let app, owner
beforeAll(async () => {
  const roles = { ...ROLES, finisher: { label: 'Finisher', permissions: ['sample-orders:finish'] } }
  app = await startFieldService({ JOBS: 'off' }, { roles })
  owner = await newOwner(app)
})

test("bulk changes follow the caller's role, policy and organisation", async () => {
  const [technician, finisher] = [
    await newMember(app, owner, 'technician'),
    await newMember(app, owner, 'finisher'),
  ]
  const create = [{ title: 'Mine', assigneeId: technician.user.id }, { title: 'Other' }]
  const ids = (await bulk(owner, { create }).expect(200)).body.items.map(({ id }) => id)
  const update = { title: 'Changed' }

  const hidden = await bulk(technician, { ids, update }).expect(404)
  expect(hidden.body.data).toEqual({ id: ids[1], index: 1 })
  await bulk(finisher, { ids, update }).expect(403)

  const stranger = await newOwner(app)
  await bulk(stranger, { ids, update }).expect(404)
  await bulk(stranger, { ids, update }, owner).expect(404)
  await bulk(stranger, { ids, update: { ...update, orgId: owner.orgId } }).expect(422)

  const { body } = await bulk(finisher, { ids, action: 'finish' }).expect(200)
  expect(body.items).toMatchObject(create.map((order) => ({ ...order, done: true, version: 2 })))
})

test('a stored result is not repeated to a member who has lost the permission', async () => {
  const member = await newMember(app, owner, 'member')
  const { id } = await add(owner, 'orders', { title: 'Pump' })
  const send = () => bulk(member, { ids: [id], action: 'finish' }).set('Idempotency-Key', 'once')
  await send().expect(200)
  await send().expect(200).expect('Idempotent-Replayed', 'true')
  await owner
    .patch(apiPath(owner, `members/${member.user.id}`))
    .send({ role: 'accountant' })
    .expect(200)
  await send().expect(403)
})
