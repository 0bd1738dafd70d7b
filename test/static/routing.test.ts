import { route } from '../../src/index.js'
import { startWithOnly } from '../support/app.js'
import { NAVIGATION, staticModule } from '../support/static.js'

const FILES = {
  'public/index.html': 'the app',
  'public/login': 'not the sign-in page',
  'public/favicon.ico': 'our icon',
  'public/assets/index-BxK3_a9Q.js': 'our script',
  'public/assets/style.css': 'our style',
  'public/help/index.html': 'help',
  'public/blå bær.txt': 'berries',
  'site/index.html': 'the site',
}
const SPA = { folder: 'public', fallback: 'index.html' }
const start = (folders, routes = [], files = FILES) =>
  startWithOnly([staticModule(files, folders, { routes })])
const routeAt = (path, method = 'GET') =>
  route({ method, path, summary: 'A', access: 'public', handle: () => ({ path }) })

describe('a folder at /app', () => {
  let app
  beforeAll(async () => {
    const folders = [
      { ...SPA, path: '/app', csp: { 'script-src': ['https://js.example.com'] } },
      { path: '/app/site/', folder: 'site' },
    ]
    app = await start(folders, [routeAt('/app/config'), routeAt('/:slug')])
  })

  test.each([
    ['/app', 'the app'],
    ['/app/', 'the app'],
    ['/app/bl%C3%A5%20b%C3%A6r.txt?v=1', 'berries'],
    ['/app/help/', 'help'],
    ['/app/site/', 'the site'],
    ['/app/config', { path: '/app/config' }],
    ['/apple', { path: '/:slug' }],
  ])('%s is %j', (path, body) => app.get(path).expect(200, body))

  test.each(['/app/orders/42', '/app/users/ann.lee', '/app/assets/'])('%s is a deep link', async (path) => {
    await app
      .get(path)
      .set(NAVIGATION)
      .expect('Cache-Control', 'no-cache')
      .expect('Vary', /Accept,/)
      .expect(200, 'the app')
    await app.head(path).set(NAVIGATION).expect(200)
    await app.post(path).set(NAVIGATION).expect(404)
    for (const accept of ['*/*', 'application/json', 'image/*,*/*;q=0.8', 'text/html;q=0,*/*'])
      await app.get(path).set('Accept', accept).expect(404)
  })

  test.each(['/app/gone.js', '/app/gone.css', '/app/site/gone', '/other/page'])(
    '%s has no fallback',
    (path) => app.get(path).set(NAVIGATION).expect('Cache-Control', 'no-store').expect(404),
  )

  test('a folder with an index.html redirects to its trailing slash', async () => {
    await app.get('/app/help?a=1').expect('Location', '/app/help/?a=1').expect(302)
    await app.get('/app/site').expect('Location', '/app/site/').expect(302)
  })

  test('a file accepts only reads', async () => {
    await app.put('/app/index.html').expect('Allow', 'GET, HEAD, OPTIONS').expect(405)
    await app.options('/app/index.html').expect('Allow', 'GET, HEAD, OPTIONS').expect(204)
  })

  test("csp holds for the folder's files and deep links only", async () => {
    const allows = async (path) =>
      (await app.get(path).set(NAVIGATION)).headers['content-security-policy'].includes('js.example.com')
    for (const path of ['/app/', '/app/orders/42']) expect(await allows(path)).toBe(true)
    for (const path of ['/', '/login', '/app/config', '/app/site/']) expect(await allows(path)).toBe(false)
  })
})

describe('a folder at /', () => {
  let app
  beforeAll(async () => {
    app = await start([{ ...SPA, path: '/' }], [routeAt('/contact', 'POST')])
  })

  test('replaces the home page and the icon', async () => {
    await app.get('/').expect(200, 'the app')
    await app.get('/orders/42').set(NAVIGATION).expect(200, 'the app')
    expect(`${(await app.get('/favicon.ico').expect(200)).body}`).toBe('our icon')
  })

  test('comes after the routes', async () => {
    await app
      .get('/login')
      .set(NAVIGATION)
      .expect(200, /Sign in/)
    await app.get('/health/ready').expect(200, /"status":"ok"/)
    await app.post('/contact').expect(200, { path: '/contact' })
    await app.get('/contact').set(NAVIGATION).expect(200, 'the app')
  })

  test('shares /assets with the built-in files, which come first', async () => {
    await app.get('/assets/index-BxK3_a9Q.js').expect(200, 'our script')
    await app.get('/assets/style.css').expect(200, /body/)
    await app.get('/assets/gone.js').set(NAVIGATION).expect(404)
  })

  test.each([
    ['/api', 404],
    ['/api/v1/nothing', 404],
    ['/%61pi/v1/nothing', 404],
    ['//api/v1/nothing', 404],
    ['/api/v1/auth/login', 405],
    ['/apiary', 200],
    ['/%ff', 400],
  ])('a navigation to %s gets %d', (path, status) => app.get(path).set(NAVIGATION).expect(status))
})

test('a route for GET / comes before a folder at /', async () => {
  const app = await start([{ ...SPA, path: '/' }], [routeAt('/')])
  await app.get('/').expect(200, { path: '/' })
  await app.get('/orders').set(NAVIGATION).expect(200, 'the app')
})

test('a folder at / with no page leaves the home page and the icon', async () => {
  const app = await start([{ path: '/', folder: 'public' }], [], { 'public/robots.txt': 'Allow: /' })
  await app.get('/robots.txt').expect(200, 'Allow: /')
  await app.get('/').expect('Content-Type', /html/).expect(200)
  await app.get('/favicon.ico').expect('Content-Type', /svg/).expect(200)
})
