import { LINE, shop } from '../../../../test/resources/shop.js'
import { onEachDatabase } from '../../../../test/support/app.js'
import { startWithResources } from '../../../../test/support/resources.js'
import { field } from '../../../platform/index.js'
import orgsModule from '../module.js'
import { newKey, newMember, newOwner } from './support.js'

const pathOf = ({ orgId }, name) => `/api/v1/orgs/${orgId}/sample-${name}`
const add = async (user, name, fields) => (await user.post(pathOf(user, name)).send(fields).expect(201)).body

onEachDatabase((emptyDatabase) => {
  let app, orgs
  beforeAll(async () => {
    const scopeOf = ({ use }) => ({ scope: (orgs = use(orgsModule)).scope })
    const jobs = (platform) => ({
      ...scopeOf(platform),
      name: 'sample-job',
      fields: {
        number: field.sequence(),
        assigneeId: field.member({ optional: true }),
        closerId: field.member({ optional: true, readOnly: true }),
        done: field.boolean({ default: false }),
      },
      actions: {
        close: { access: 'admin', run: ({ assigneeId }) => ({ done: true, closerId: assigneeId }) },
      },
    })
    app = await startWithResources(
      { ...shop(scopeOf), 'sample-jobs': jobs },
      { ...(await emptyDatabase()), JOBS: 'off' },
    )
  })

  test('members and keys share the records, numbers and unique values of their organisation alone', async () => {
    const [owner, stranger] = [await newOwner(app), await newOwner(app)]
    const [member, key] = [await newMember(app, owner), await newKey(app, owner)]
    const events = await member.listen()
    const numbers = []
    for (const user of [owner, stranger, member]) numbers.push((await add(user, 'jobs', {})).number)
    numbers.push((await key.post(pathOf(owner, 'jobs')).send({}).expect(201)).body.number)
    expect(numbers).toEqual([1, 1, 2, 3])
    expect((await events.take(3)).map(({ data }) => data.number)).toEqual([1, 2, 3])
    await stranger.get(pathOf(owner, 'jobs')).expect(404)

    const [ours, theirs] = [
      await add(owner, 'buyers', { name: 'A', code: 'x' }),
      await add(stranger, 'buyers', { name: 'A', code: 'x' }),
    ]
    await member.post(pathOf(owner, 'buyers')).send({ name: 'B', code: 'X' }).expect(409)
    const label = await add(stranger, 'labels', { name: 'Theirs' })
    for (const fields of [{ buyerId: theirs.id }, { buyerId: ours.id, labelIds: [label.id] }])
      await owner.post(pathOf(owner, 'bills')).send(fields).expect(422)
  })

  test('a member field takes only members, and keeps one who has left', async () => {
    const [owner, stranger] = [await newOwner(app), await newOwner(app)]
    const { user } = await newMember(app, owner)
    await owner
      .post(pathOf(owner, 'jobs'))
      .send({ assigneeId: stranger.user.id })
      .expect(422, /assigneeId/)
    const { id } = await add(owner, 'jobs', { assigneeId: user.id })
    const url = `${pathOf(owner, 'jobs')}/${id}`
    const assignee = { id: user.id, name: user.name }
    expect(
      (await owner.get(`${pathOf(owner, 'jobs')}?assigneeId=${user.id}&expand=assignee`)).body.items,
    ).toMatchObject([{ assignee }])
    const { data } = await owner.graphql(
      `{ sampleJob(orgId: "${owner.orgId}", id: "${id}") { assignee { id name } } }`,
    )
    expect(data.sampleJob).toEqual({ assignee })

    await owner.delete(`/api/v1/orgs/${owner.orgId}/members/${user.id}`).expect(204)
    await owner.patch(url).send({ assigneeId: user.id, done: true }).expect(200)
    expect((await owner.get(`${url}?expand=assignee`)).body).toMatchObject({
      assigneeId: user.id,
      assignee: null,
    })
    expect((await owner.post(`${url}/close`).expect(200)).body.closerId).toBe(user.id)
  })

  test('an action can need a role', async () => {
    const owner = await newOwner(app)
    const url = `${pathOf(owner, 'jobs')}/${(await add(owner, 'jobs', {})).id}/close`
    await (await newMember(app, owner)).post(url).expect(403)
    await owner.post(url).expect(200, /"done":true/)
  })

  test('a job works for one organisation, until that is deleted with all its records', async () => {
    const [owner, other] = [await newOwner(app), await newOwner(app)]
    const org = await orgs.forJob(owner.orgId)
    const [buyers, bills] = ['sample-buyers', 'sample-bills'].map((name) => app.api[name].for(org))
    const { id } = await bills.create({
      buyerId: (await buyers.create({ name: 'A' })).id,
      lines: [LINE],
      orgId: other.orgId,
    })
    expect(await bills.send({ id })).toMatchObject({ number: 1, orgId: owner.orgId, total: 199_900 })
    expect((await bills.get({ id, expand: ['buyer'] })).buyer.name).toBe('A')
    expect(() => app.api['sample-bills'].for(other.orgId)).toThrow('orgs.forJob')

    await owner.delete(`/api/v1/orgs/${owner.orgId}`).expect(204)
    await app.runJobs()
    await expect(buyers.create({ name: 'B' })).rejects.toMatchObject({ status: 404 })
    const all = app.store.collections()
    expect([
      await all['sample-bills'].get(id),
      await all['platform-sequences'].count({ ownerId: owner.orgId }),
    ]).toEqual([undefined, 0])
  })
})
