import { useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'

const app = useApp()
const ME = '/api/v1/users/me'

test('ending other sessions on the pages needs a sign-in within ten minutes', async () => {
  const other = await app.register()
  const { email } = other.user
  const [{ id }] = (await other.get('/api/v1/sessions')).body.items
  const [old, third] = [await app.login(email), await app.login(email)]
  setClockAhead(601)
  for (const path of [`${id}/end`, 'end-others'])
    await old.post(`/account/sessions/${path}`).expect(303).expect('Location', '/login?returnTo=%2Faccount')
  await other.get(ME).expect(200)

  const fresh = await app.login(email)
  await fresh.post(`/account/sessions/${id}/end`).expect('Location', '/account')
  await other.get(ME).expect(401)
  await fresh.post('/account/sessions/end-others').expect('Location', '/account')
  await third.get(ME).expect(401)
  await fresh.get(ME).expect(200)
})

test('the API needs one too, and a refresh does not count as one', async () => {
  const other = await app.register()
  const { refreshToken } = await app.login(other.user.email)
  setClockAhead(601)
  const refreshed = app.as((await app.post('/api/v1/auth/refresh').send({ refreshToken })).body)
  await refreshed.post('/account/sessions/end-others').expect('Location', /^\/login/)
  await refreshed.post('/api/v1/sessions/end-others').expect(403, /Sign in again/)
  const [own, { id }] = (await refreshed.get('/api/v1/sessions')).body.items
  await refreshed.delete(`/api/v1/sessions/${id}`).expect(403, /Sign in again/)
  await other.get(ME).expect(200)
  await refreshed.delete(`/api/v1/sessions/${own.id}`).expect(204)
})
