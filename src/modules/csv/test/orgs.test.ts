import { existsSync } from 'node:fs'
import { eventually } from '../../../../test/support/servers.js'
import { exported, imported, placesOf, resultOf, rowsOf, upload } from './support.js'

const describeWith = (module) => (existsSync(`src/modules/${module}`) ? describe : describe.skip)

describeWith('orgs')('in an organisation', () => {
  let app, orgs
  const orders = (user) => orgs.apiPath(user, 'sample-orders')
  const into = (user, file) => imported(user, file, {}, orders(user))
  beforeAll(async () => {
    orgs = {
      ...(await import('../../orgs/test/support.js')),
      ...(await import('../../orgs/test/field-service.js')),
    }
    app = await orgs.startFieldService()
  })

  test('roles and the policy apply to exports and imports, and members go by name', async () => {
    const owner = await orgs.newOwner(app)
    const [technician, accountant] = [
      await orgs.newMember(app, owner, 'technician'),
      await orgs.newMember(app, owner, 'accountant'),
    ]
    await technician.patch('/api/v1/users/me').send({ name: 'Tess' }).expect(200)
    const client = await orgs.add(owner, 'clients', { name: 'Secret Ltd' })
    const done = await into(owner, 'title,client,assignee\nMine,Secret Ltd,tess\nOther,,')
    const [other] = (await owner.get(orders(owner))).body.items
    expect(other).toMatchObject({ title: 'Other', createdBy: owner.user.id })

    const file = await exported(technician, 'en', `${orders(owner)}/export`)
    expect(rowsOf(file)).toMatchObject([{ Title: 'Mine', Client: client.id, Assignee: 'Tess' }])
    expect(await into(technician, file.replace('Mine', 'Still mine'))).toMatchObject({ updated: 1 })
    expect(placesOf(await into(technician, `id,title,assignee\n,Nobody's,\n${other.id},Taken,Tess`))).toEqual(
      [
        "2 assignee: Assignee can't have this value for you",
        expect.stringContaining('3 id: No record has this id'),
      ],
    )

    await upload(accountant, 'title\nA', {}, orders(owner)).expect(403)
    const { text } = await accountant.get(`/orgs/${owner.orgId}/sample-orders`)
    expect([text.includes('/export'), text.includes('/imports')]).toEqual([true, false])
    await technician.get(`${orders(owner)}/imports/${done.id}`).expect(404)
    const stranger = await app.register()
    await stranger.get(`${orders(owner)}/export`).expect(404)
    await upload(stranger, 'title\nA', {}, orders(owner)).expect(404)
  })

  describeWith('audit')('with the audit log', () => {
    test("an organisation's API key imports in its own name", async () => {
      const owner = await orgs.newOwner(app)
      const key = await orgs.newKey(app, owner)
      expect(await into(key, 'title\nA')).toMatchObject({ created: 1 })
      const { body } = await owner.get(orgs.apiPath(owner, 'audit?event=sample-order.created'))
      expect(body.items).toMatchObject([{ actorId: key.id, actorName: 'CI', ipAddress: '127.0.0.1' }])
    })
  })

  test('a waiting import ends with the right to write, and is deleted with the organisation', async () => {
    const idle = await orgs.startFieldService({ JOBS: 'off' })
    const owner = await orgs.newOwner(idle)
    const member = await orgs.newMember(idle, owner)
    const { id } = (await upload(member, 'title\nA', {}, orders(owner)).expect(202)).body
    await owner
      .patch(orgs.apiPath(owner, `members/${member.user.id}`))
      .send({ role: 'accountant' })
      .expect(200)
    await idle.runJobs()
    expect(await resultOf(member, id, orders(owner))).toMatchObject({
      state: 'failed',
      created: 0,
      errors: [{ message: 'Your role does not allow this' }],
    })

    await upload(owner, 'title\nA', {}, `/orgs/${owner.orgId}/sample-orders`).expect(303)
    await owner.delete(`/api/v1/orgs/${owner.orgId}`).expect(204)
    await idle.runJobs()
    for (const name of ['csv-imports', 'csv-import-parts'])
      await eventually(async () => (await idle.store.collections()[name].count({})) === 0)
  })
})
