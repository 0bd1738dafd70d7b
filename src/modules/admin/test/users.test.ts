import { moduleOf, useApp } from '../../../../test/support/app.js'

const app = useApp({}, { modules: [moduleOf(() => ({ roles: { 'test-editor': ['user'] } }))] })

test('the page and its link are for admins', async () => {
  const [admin, ann] = [await app.admin(), await app.register()]
  await app.get('/admin/users').expect(303)
  await ann.get('/admin/users').expect(403)
  await ann.post(`/admin/users/${ann.user.id}/role`).type('form').send({ role: 'admin' }).expect(403)
  expect((await ann.get('/')).text).not.toContain('/admin/users')
  await admin.get('/').expect(/\/admin\/users/)
})

test("an admin gives a module's role, under the rules of the API", async () => {
  const [admin, ann] = [await app.admin(), await app.register()]
  const give = ({ user }, role) => admin.post(`/admin/users/${user.id}/role`).type('form').send({ role })
  await admin.get('/admin/users').expect(200, /<option value="test-editor" >test-editor</)
  await give(ann, 'test-editor').expect(303).expect('Location', '/admin/users')
  await ann.get('/api/v1/users/me').expect(/"role":"test-editor"/)
  await give(ann, 'king').expect(422)
  await give(admin, 'user').expect(409, /last admin/)
})

test('an admin suspends a user, lifts that, and signs them out', async () => {
  const [admin, ann] = [await app.admin(), await app.register()]
  const press = (action, as = admin, { user } = ann) =>
    as.post(`/admin/users/${user.id}/${action}`).type('form').send({ returnTo: '/admin/users?q=ann' })
  await press('suspend', ann).expect(403)
  await press('suspend', admin, admin).expect(409, /last admin/)
  await press('suspend').expect(303).expect('Location', '/admin/users?q=ann')
  await ann.get('/api/v1/users/me').expect(401)
  await admin.get('/admin/users').expect(new RegExp(`${ann.user.id}/unsuspend`))
  await press('unsuspend').expect(303)
  const again = await app.login(ann.user.email)
  await press('sign-out').expect(303)
  await again.get('/api/v1/users/me').expect(401)
})
