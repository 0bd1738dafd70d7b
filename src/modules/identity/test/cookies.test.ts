import { startApp, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { notes } from '../../../../test/support/notes.js'
import { listen } from '../../../../test/support/streams.js'

const app = useApp({ CORS_ORIGINS: 'https://friend.test' }, { modules: [notes] })
const credentials = { email: 'admin@example.com', password: PASSWORD }
const signIn = (fields = {}, to = app) =>
  to
    .post('/login')
    .type('form')
    .send({ ...credentials, ...fields })
const newCookie = async () => (await signIn()).headers['set-cookie'][0].split(';')[0]

test('signing in sets an HttpOnly, SameSite cookie, Secure under https', async () => {
  await signIn()
    .expect(303)
    .expect('Set-Cookie', /shallot_session=[\w-]+; Path=\/; Max-Age=2592000; HttpOnly; SameSite=Lax,/)
  await signIn({}, await startApp({ PUBLIC_URL: 'https://site.test' })).expect('Set-Cookie', /Lax; Secure/)
})

test.each([
  { 'X-Forwarded-Proto': 'https' },
  { 'X-Forwarded-Proto': 'https, http' },
  { Forwarded: 'for=192.0.2.1;proto=https' },
  { Host: 'site.test', Origin: 'https://site.test' },
])('a request with %j gets Secure cookies, whatever PUBLIC_URL says', async (headers) => {
  const {
    headers: { 'set-cookie': cookies },
  } = await signIn().set(headers).expect(303)
  expect(cookies).toEqual([expect.stringMatching(/; Secure$/), expect.stringMatching(/; Secure$/)])
})

test("signing in again ends that browser's previous session, unless it fails", async () => {
  const [Cookie, elsewhere] = [await newCookie(), await newCookie()]
  await signIn({ password: 'wrong' }).set({ Cookie }).expect(401)
  await app.get('/api/v1/users/me').set({ Cookie }).expect(200)
  await signIn().set({ Cookie }).expect(303)
  await app.get('/api/v1/users/me').set({ Cookie }).expect(401)
  await app.get('/api/v1/users/me').set('Cookie', elsewhere).expect(200)
})

test('a protected page sends people to sign in and back, but never off the site', async () => {
  await app.get('/account').expect(303).expect('Location', '/login?returnTo=%2Faccount')
  await signIn({ returnTo: '/account' }).expect('Location', '/account')
  for (const returnTo of ['//foe.test', '/\\foe.test', 'https://foe.test'])
    await signIn({ returnTo }).expect('Location', '/')
})

test('a refused form keeps its input, except the password', async () => {
  const { text } = await app
    .post('/register')
    .type('form')
    .send({ name: '"><b>', email: 'nope', password: 'hush' })
    .expect(422)
  expect(text).toContain('value="&#34;&gt;&lt;b&gt;"')
  expect(text).toMatch(/id="email-note" class="error">Email must be a valid email/)
  expect(text).not.toContain('hush')
  await signIn({ password: 'wrong' }).expect(401, /email or password is wrong/)
})

test('after signing out the cookie is anonymous, not an error', async () => {
  const Cookie = await newCookie()
  await app.get('/api/v1/users/me').set({ Cookie }).expect(200)
  const stream = await listen(app.url, { Cookie })
  await app.post('/logout').set({ Cookie }).expect(303)
  await stream.ended
  for (const stale of [Cookie, 'shallot_session=%E0'])
    await app
      .get('/')
      .set('Cookie', stale)
      .expect(200, /Sign in/)
})

test.each([
  { 'Sec-Fetch-Site': 'cross-site' },
  { 'Sec-Fetch-Site': 'same-site' },
  { Origin: 'https://friend.test' },
  { Origin: 'null' },
  { Referer: 'https://foe.test/a' },
])('a post with %j is refused', async (from) => {
  const Cookie = await newCookie()
  await signIn().set(from).expect(403)
  for (const path of ['/logout', '/notes', '/graphql'])
    await app
      .post(path)
      .set({ Cookie, ...from })
      .send({ text: 'a' })
      .expect(403)
  await app.post('/notes').set({ Cookie, Origin: app.url }).send({ text: 'a' }).expect(201)
})

test('the cookie signs in a WebSocket from our own origin only', async () => {
  const headers = { Cookie: await newCookie() }
  const codeFrom = async (origin) =>
    (await (await app.connect({ headers, origin })).call('notes/create', { text: 'a' })).error?.code
  expect([await codeFrom(app.url), await codeFrom('https://friend.test')]).toEqual([
    undefined,
    'UNAUTHENTICATED',
  ])
})

test('signed-in pages and flash messages never enter the shared cache', async () => {
  await app
    .get('/?fresh')
    .set('Cookie', await newCookie())
    .expect(/Signed in as Admin/)
  await app
    .get('/?fresh')
    .set('Cookie', 'shallot_flash=Mine')
    .expect(/Mine/)
    .expect('Set-Cookie', /shallot_flash=; .*Max-Age=0/)
  expect((await app.get('/?fresh').expect('X-Cache', 'MISS')).text).not.toMatch(/Admin|Mine/)
})

test('an error page still knows who is signed in', async () => {
  await app
    .get('/nowhere')
    .accept('html')
    .set('Cookie', await newCookie())
    .expect(404, /Signed in as Admin/)
})

test("a proxy's credentials are ignored, and the cookie and its CSRF check still apply", async () => {
  const [proxy, Cookie] = [{ Authorization: 'Basic dTpw' }, await newCookie()]
  await app.get('/').set(proxy).expect(200)
  await app.get('/api/v1/users/me').set(proxy).expect(401)
  await app
    .get('/account')
    .set({ ...proxy, Cookie })
    .expect(200)
  await app
    .post('/notes')
    .set({ ...proxy, Cookie, 'Sec-Fetch-Site': 'cross-site' })
    .send({ text: 'a' })
    .expect(403)
  for (const Authorization of ['Bearer', 'bearer junk', 'a.token.alone'])
    await app.get('/').set({ Authorization, Cookie }).expect(401)
})
