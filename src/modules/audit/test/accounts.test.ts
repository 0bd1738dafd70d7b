import { existsSync } from 'node:fs'
import { startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'

const logOf = async (admin, query) =>
  (
    await admin
      .get('/api/v1/audit')
      .query({ limit: 100, ...query })
      .expect(200)
  ).body.items
const failToSignIn = (app, email) =>
  app.post('/api/v1/auth/login').send({ email, password: 'wrong password' })

test("an account's whole life is recorded, for admins only, and stays after its deletion", async () => {
  const smtp = await (await mailServer()).start()
  const app = await startApp({ SMTP_URL: smtp.url })
  const [admin, ann] = [await app.admin(), await app.register()]
  const tokenFor = async (email, page) => (await smtp.link(email, page)).searchParams.get('token')
  const { id, email } = ann.user
  await ann.get('/api/v1/audit').expect(403)
  await failToSignIn(app, email).expect(401)
  await ann.post('/api/v1/auth/delete-account').send({ password: 'wrong' }).expect(422)
  await ann
    .post('/api/v1/auth/password')
    .send({ currentPassword: PASSWORD, newPassword: `${PASSWORD}!` })
    .expect(204)
  await ann.post('/api/v1/auth/email').send({ email: 'new@example.com', password: `${PASSWORD}!` })
  await ann
    .post('/api/v1/auth/verify-email')
    .send({ token: await tokenFor('new@example.com', 'verify-email') })
  if (existsSync('src/modules/api-keys')) {
    const { body: key } = await ann.post('/api/v1/api-keys').send({ name: 'CI' })
    await ann.delete(`/api/v1/api-keys/${key.id}`).expect(204)
    expect(await logOf(admin, { targetId: key.id })).toMatchObject([
      { event: 'api-key.revoked', actorId: id, targetName: 'CI' },
      { event: 'api-key.created', actorId: id },
    ])
  }
  await app.post('/api/v1/auth/forgot-password').send({ email: 'new@example.com' })
  await app
    .post('/api/v1/auth/reset-password')
    .send({ token: await tokenFor('new@example.com', 'reset-password'), password: PASSWORD })
  await admin.patch(`/api/v1/users/${id}`).send({ role: 'admin' }).expect(200)
  const { name } = ann.user
  expect(await logOf(admin, { q: name, event: 'user.role-changed' })).toMatchObject([
    { actorName: admin.user.name, targetName: name, changes: [{ field: 'role', from: 'user', to: 'admin' }] },
  ])
  expect(await logOf(admin, { event: 'user.signed-in', actorId: id })).toMatchObject([{ actorName: name }])
  await admin.delete(`/api/v1/users/${id}`).expect(204)

  const items = await logOf(admin, { targetId: id })
  expect(
    items
      .filter(({ event }) => event !== 'user.updated')
      .map(({ event, actorId }) => [event, actorId])
      .reverse(),
  ).toEqual([
    ['user.created', null],
    ['user.signed-in', id],
    ['user.sign-in-failed', null],
    ['user.sign-in-failed', id],
    ['user.password-changed', id],
    ['user.email-changed', id],
    ['user.password-reset', null],
    ['user.role-changed', admin.user.id],
    ['user.deleted', admin.user.id],
  ])
  expect(JSON.stringify(items)).not.toContain('@')
  expect(JSON.stringify(items)).not.toContain(name)
})

test('only so many failed sign-ins are recorded, from one source and in all', async () => {
  const app = await startApp()
  const admin = await app.admin()
  const count = async () => (await admin.get('/api/v1/audit?event=user.sign-in-failed&total=true')).body.total
  for (let n = 0; n < 12; n++) await failToSignIn(app, `${n}@example.com`).expect(401)
  expect(await count()).toBe(10)
  await Promise.all(
    Array.from({ length: 600 }, (_, n) =>
      app.events.publish({ name: 'user.sign-in-failed', data: { id: `${n}` } }),
    ),
  )
  expect(await count()).toBe(500)
})

test('entries expire after the retention period, and failed sign-ins after 30 days', async () => {
  const app = await startApp({ AUDIT_RETENTION_DAYS: '90' })
  await failToSignIn(app, 'nobody@example.com')
  const { items } = await app.store.collections()['audit-entries'].page({}, { limit: 9 })
  expect(
    items.map(({ event, at, expiresAt }) => [event, (Date.parse(expiresAt) - Date.parse(at)) / 86_400_000]),
  ).toEqual([
    ['user.sign-in-failed', 30],
    ['user.created', 90],
  ])
})
