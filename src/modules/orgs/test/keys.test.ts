import { existsSync } from 'node:fs'
import { newKey, newMember, newOwner } from './support.js'
import { memberPath, pathOf, startWithTasks, tasksOf } from './tasks.js'

let app
beforeAll(async () => (app = await startWithTasks()))

test('a key acts with its role in its own organisation', async () => {
  const [owner, other] = [await newOwner(app), await newOwner(app)]
  const admin = await newMember(app, owner, 'admin')
  const [asMember, asAdmin] = [await newKey(app, admin, 'member'), await newKey(app, admin, 'admin')]
  await admin.post(pathOf(owner, '/api-keys')).send({ name: 'CI', role: 'owner' }).expect(422)

  await asMember.post(tasksOf(owner)).send({ code: 'a' }).expect(200)
  await asMember.get(pathOf(owner, '/api-keys')).expect(403)
  expect((await asMember.get('/api/v1/orgs')).body.items).toMatchObject([{ id: owner.orgId, role: 'member' }])
  const { text } = await asAdmin.get(pathOf(owner, '/api-keys')).expect(200)
  expect(text).not.toMatch(/hash|"key"/)
  await asAdmin.get(tasksOf(other)).expect(404)
  await asAdmin.post(pathOf(owner, '/api-keys')).send({ name: 'More' }).expect(403)
  await asAdmin.delete(pathOf(owner)).expect(403)
})

test("a key can't invite people or change roles", async () => {
  const owner = await newOwner(app)
  const [key, member] = [await newKey(app, owner, 'admin'), await newMember(app, owner)]
  await key.post(pathOf(owner, '/invitations')).send({ email: 'a@a.test' }).expect(403)
  await key.patch(memberPath(member)).send({ role: 'admin' }).expect(403)
  const { errors } = await key.graphql(
    `mutation { createOrgInvitation(orgId: "${owner.orgId}", input: { email: "a@a.test" }) { id } }`,
  )
  expect(errors[0].extensions.code).toBe('FORBIDDEN')
})

test("a key reaches nobody's personal data", async () => {
  const key = await newKey(app, await newOwner(app), 'admin')
  await key.get('/api/v1/users/me').expect(403)
  await key.post('/api/v1/orgs').send({ name: 'Mine' }).expect(403)
  const guarded = app.routes.filter(
    ({ method, access, path }) =>
      method === 'GET' && !['public', 'orgs:access'].includes(access) && !path.includes(':'),
  )
  expect(guarded.length).toBeGreaterThan(2)
  for (const { path } of guarded) await key.get(path).expect(403)
})

test('revoking a key, or deleting its organisation, ends it and its streams', async () => {
  const [owner, other] = [await newOwner(app), await newOwner(app)]
  for (const pathToEnd of [({ id }) => `/api-keys/${id}`, () => '']) {
    const key = await newKey(app, owner, 'member')
    const stream = await key.listen()
    await owner.post(tasksOf(owner)).send({ code: key.id })
    expect(await stream.take(1)).toMatchObject([{ data: { code: key.id } }])
    await other.delete(pathOf(other, `/api-keys/${key.id}`)).expect(404)
    await owner.delete(pathOf(owner, pathToEnd(key))).expect(204)
    expect([401, 404]).toContain((await key.get(tasksOf(owner))).status)
    await stream.ended
  }
})

const withUserKeys = existsSync('src/modules/api-keys') ? test : test.skip
withUserKeys("a user's key with limited permissions needs orgs:access", async () => {
  const owner = await newOwner(app)
  const keyWith = async (permissions) =>
    app.as({ accessToken: (await owner.post('/api/v1/api-keys').send({ name: 'CI', permissions })).body.key })
  const [without, allowed] = [await keyWith([]), await keyWith(['orgs:access'])]
  const [unheard, heard] = [await without.listen(), await allowed.listen()]
  await without.get(tasksOf(owner)).expect(403, /orgs:access/)
  await without.get('/api/v1/orgs').expect(403)
  await allowed.post(tasksOf(owner)).send({ code: 'a' }).expect(200)
  await heard.take(1)
  await (await keyWith(null)).get(tasksOf(owner)).expect(200)
  expect(unheard.items).toEqual([])
})
