import { securityEventsOf, useApp } from '../../../../test/support/app.js'
import { newMember, newOwner } from './support.js'

const app = useApp()

test("changes of access are logged, and so is a stranger's request, though it gets a 404", async () => {
  const [owner, stranger] = [await newOwner(app), await app.register()]
  const { orgId } = owner
  const userId = (await newMember(app, owner, 'member')).user.id
  await owner.patch(`/api/v1/orgs/${orgId}/members/${userId}`).send({ role: 'admin' }).expect(200)
  const { body: key } = await owner.post(`/api/v1/orgs/${orgId}/api-keys`).send({ name: 'CI' }).expect(201)
  await stranger.get(`/api/v1/orgs/${orgId}`).expect(404)
  expect((await securityEventsOf(app)).filter((line) => line.orgId === orgId).slice(-4)).toMatchObject([
    { event: 'org.member-added', userId, role: 'member' },
    { event: 'org.member-updated', userId, role: 'admin', actorId: owner.user.id },
    { event: 'org.api-key-created', userId: owner.user.id, keyId: key.id },
    { event: 'request.forbidden', userId: stranger.user.id },
  ])
})
