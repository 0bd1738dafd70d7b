import { onEachDatabase, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { newMember, newOwner } from './support.js'
import { memberPath, pathOf, startWithTasks } from './tasks.js'

const rolesOf = async (member) =>
  (await member.get(pathOf(member, '/members')).expect(200)).body.items.map(({ role }) => role)
const deleteAccount = (user) => user.post('/api/v1/auth/delete-account').send({ password: PASSWORD })

describe('roles', () => {
  const app = useApp()

  test('an organisation is created, listed and renamed, over REST and GraphQL', async () => {
    const ann = await app.register()
    const { body: org } = await ann.post('/api/v1/orgs').send({ name: ' Zeta ' }).expect(201)
    expect(org).toEqual({
      id: expect.any(String),
      name: 'Zeta',
      timeZone: 'UTC',
      requireTwoFactor: false,
      role: 'owner',
    })
    const { data } = await ann.graphql(
      `mutation { createOrg(input: { name: "B" }) { id } updateOrg(orgId: "${org.id}", input: { name: "A" }) { name } }`,
    )
    expect((await ann.get('/api/v1/orgs')).body.items).toEqual([
      { ...org, name: 'A' },
      { ...org, ...data.createOrg, name: 'B' },
    ])
    expect((await ann.get(`/api/v1/orgs/${org.id}/members`)).body.items).toMatchObject([
      { userId: ann.user.id, name: 'Ann', email: ann.user.email, role: 'owner' },
    ])
    await ann.post('/api/v1/orgs').send({ name: ' ' }).expect(422)
  })

  test("every route and page is a 404 for a stranger and for the service's admin", async () => {
    const { orgId, user } = await newOwner(app)
    const bodies = {
      '': { name: 'A' },
      '/members/:userId': { role: 'member' },
      '/invitations': { email: 'a@a.test' },
      '/api-keys': { name: 'A' },
      '/api-keys/:id': { enabled: true },
    }
    // A page that continues after a sign-in reads no organisation until it has found its user's own pending action.
    const routes = app.routes.filter(({ path }) =>
      /^(\/api\/v1)?\/orgs\/:orgId($|\/(members|invitations|api-keys(?!\/continue)|settings))/.test(path),
    )
    expect(routes.length).toBeGreaterThan(18)
    for (const stranger of [await newOwner(app), await app.admin()]) {
      for (const { method, path, page } of routes) {
        const request = stranger[method.toLowerCase()](path.replace(':orgId', orgId).replace(/:\w+/, user.id))
        if (method === 'POST' || method === 'PATCH')
          request.type(page ? 'form' : 'json').send(bodies[path.split(':orgId')[1]] ?? { name: 'A' })
        expect([method, path, (await request).status]).toEqual([method, path, 404])
      }
    }
  })

  test('a member manages nothing, and only an owner touches an owner', async () => {
    const owner = await newOwner(app)
    const [admin, member] = [await newMember(app, owner, 'admin'), await newMember(app, owner)]
    await member.patch(pathOf(owner)).send({ name: 'A' }).expect(403)
    await member.patch(memberPath(member)).send({ role: 'admin' }).expect(403)
    await member.delete(memberPath(admin)).expect(403)
    for (const what of ['/invitations', '/api-keys']) await member.get(pathOf(owner, what)).expect(403)

    await admin.patch(memberPath(member)).send({ role: 'owner' }).expect(403)
    await admin.post(pathOf(owner, '/invitations')).send({ email: 'a@a.test', role: 'owner' }).expect(403)
    await admin.patch(memberPath(owner)).send({ role: 'member' }).expect(403)
    await admin.delete(memberPath(owner)).expect(403)
    await admin.delete(pathOf(owner)).expect(403)

    await admin.patch(memberPath(member)).send({ role: 'admin' }).expect(200)
    await member.patch(memberPath(admin)).send({ role: 'member' }).expect(200)
    await admin.get(pathOf(owner, '/invitations')).expect(403)
    await admin.delete(memberPath(admin)).expect(204)
    await admin.get(pathOf(owner)).expect(404)
  })

  test('the last owner stays until there is another', async () => {
    const owner = await newOwner(app)
    const member = await newMember(app, owner)
    await owner.delete(memberPath(owner)).expect(409)
    await owner.patch(memberPath(owner)).send({ role: 'admin' }).expect(409)
    await deleteAccount(owner).expect(409, /last owner of Acme/)
    await (await app.admin()).delete(`/api/v1/users/${owner.user.id}`).expect(409)
    await owner.patch(memberPath(member)).send({ role: 'owner' }).expect(200)
    await deleteAccount(owner).expect(204)
    expect(await rolesOf(member)).toEqual(['owner'])
  })

  test('a user can be in 100 organisations', async () => {
    const ann = await app.register()
    const create = (n) => `a${n}: createOrg(input: { name: "A" }) { id }`
    expect(
      (await ann.graphql(`mutation { ${Array.from({ length: 100 }, (_, n) => create(n)).join(' ')} }`))
        .errors,
    ).toBeUndefined()
    await ann.post('/api/v1/orgs').send({ name: 'A' }).expect(409)
    expect((await ann.get('/api/v1/orgs')).body.items).toHaveLength(100)
  })
})

onEachDatabase((emptyDatabase) => {
  test('when two owners go at the same moment on two instances, one stays', async () => {
    const settings = await emptyDatabase()
    const [one, other] = [await startWithTasks(settings), await startWithTasks(settings)]
    const ways = [
      (owner) => owner.delete(memberPath(owner)),
      (owner) => owner.patch(memberPath(owner)).send({ role: 'admin' }),
      deleteAccount,
    ]
    for (const [first, second] of [
      [0, 0],
      [0, 1],
      [0, 2],
      [2, 2],
    ]) {
      const ann = await newOwner(one)
      const [bo, member] = [await newMember(other, ann, 'owner'), await newMember(one, ann)]
      const responses = await Promise.all([ways[first](ann), ways[second](bo)])
      expect(responses.filter(({ status }) => status === 409)).toHaveLength(1)
      expect((await rolesOf(member)).filter((role) => role === 'owner')).toHaveLength(1)
    }
  })
})
