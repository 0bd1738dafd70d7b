import { securityEventsOf, useApp } from '../../../../test/support/app.js'

const app = useApp()

test('creating and revoking a key are logged with its id, and never with the key', async () => {
  const ann = await app.register()
  const { id: keyId, key } = (await ann.post('/api/v1/api-keys').send({ name: 'CI' }).expect(201)).body
  await ann.delete(`/api/v1/api-keys/${keyId}`).expect(204)
  expect((await securityEventsOf(app)).slice(-2)).toMatchObject([
    { event: 'api-key.created', keyId, userId: ann.user.id },
    { event: 'api-key.revoked', keyId, userId: ann.user.id },
  ])
  expect(JSON.stringify(app.logs)).not.toContain(key)
})
