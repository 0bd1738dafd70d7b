import { useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { PASSWORD } from '../../../../test/support/client.js'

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

describe('a button that was pressed before signing in again', () => {
  const FINISH = '/account/sessions/end-others/continue'

  /** Resolves to another session of the user, and to the cookie that the browser got for the button. */
  async function pressed() {
    const other = await app.register()
    const old = await app.login(other.user.email)
    const browser = await app
      .post('/login')
      .type('form')
      .send({ email: other.user.email, password: PASSWORD })
    const Cookie = browser.headers['set-cookie'][0].split(';')[0]
    setClockAhead(601)
    const { headers } = await app.post('/account/sessions/end-others').set({ Cookie }).expect(303)
    const cookie = headers['set-cookie'].find((each) => each.startsWith('shallot_pending=')).split(';')[0]
    return { other, old, cookie, signIn: () => app.login(other.user.email, PASSWORD) }
  }

  test('is finished once', async () => {
    const { other, cookie, signIn } = await pressed()
    const fresh = await signIn()
    await fresh.get(FINISH).set('Cookie', cookie).expect('Location', '/account')
    await other.get(ME).expect(401)
    const later = await signIn()
    await fresh.get(FINISH).set('Cookie', cookie).expect('Location', '/account')
    await later.get(ME).expect(200)
  })

  test('is not finished without the sign-in, in another browser, for another user or action, or much later', async () => {
    const { other, old, cookie, signIn } = await pressed()
    await old
      .get(FINISH)
      .set('Cookie', cookie)
      .expect('Location', /^\/login/)
    const fresh = await signIn()
    await fresh.get(FINISH).expect('Location', '/account')
    const { items } = (await other.get('/api/v1/sessions')).body
    await fresh
      .get(`/account/sessions/${items.find(({ current }) => current).id}/end/continue`)
      .set('Cookie', cookie)
    const bo = await app.register()
    await (await app.login(bo.user.email)).get(FINISH).set('Cookie', cookie)
    for (const session of [other, bo]) await session.get(ME).expect(200)

    setClockAhead(601 + 1801)
    const [witness, late] = [await signIn(), await signIn()]
    await late.get(FINISH).set('Cookie', cookie).expect('Location', '/account')
    await witness.get(ME).expect(200)
  })
})
