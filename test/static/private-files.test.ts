import { once } from 'node:events'
import { rmSync, symlinkSync } from 'node:fs'
import { get } from 'node:http'
import { text } from 'node:stream/consumers'
import { startWithOnly } from '../support/app.js'
import { fc } from '../support/property.js'
import { NAVIGATION, staticModule } from '../support/static.js'

const PRIVATE = [
  '.env',
  '.git/config',
  'node_modules/a/index.js',
  'main.ts',
  'App.vue',
  'page.ejs',
  'app.js.map',
]
const FILES = {
  'public/index.html': 'the app',
  'public/replaced.txt': 'public',
  'public/docs/index.html': 'docs',
  'public/.well-known/security.txt': 'contact',
  'public/.well-known/apple-app-site-association': '{"webcredentials":{}}',
  'public/.well-known/webauthn': '{"origins":[]}',
  'public-not/secret.txt': 'SECRET',
  'secret.txt': 'SECRET',
  'module.ts': 'SECRET',
  ...Object.fromEntries(PRIVATE.map((name) => [`public/${name}`, 'SECRET'])),
}
const SPA = { path: '/app', folder: 'public', fallback: 'index.html' }

const module = staticModule(FILES, [SPA, { ...SPA, path: '/' }])
symlinkSync('../secret.txt', `${module.root}/public/link.txt`)
symlinkSync('..', `${module.root}/public/up`)

let app
beforeAll(async () => {
  app = await startWithOnly([module])
})

test.each([...PRIVATE, 'link.txt', 'up/secret.txt', '..%2Fsecret.txt'])('%s is not served', (name) =>
  app.get(`/app/${name}`).expect(404),
)

test.each(['.env', 'main.ts'])('%s does not get the fallback either', (name) =>
  app.get(`/app/${name}`).set(NAVIGATION).expect(404),
)

test('.well-known is served', () => app.get('/.well-known/security.txt').expect(200, 'contact'))

test.each([
  ['apple-app-site-association', { webcredentials: {} }],
  ['webauthn', { origins: [] }],
])('.well-known/%s is served as JSON', (name, body) =>
  app
    .get(`/.well-known/${name}`)
    .expect('Content-Type', /^application\/json/)
    .expect(200, body),
)

test('a file that has become a symlink is not served', async () => {
  rmSync(`${module.root}/public/replaced.txt`)
  symlinkSync('../secret.txt', `${module.root}/public/replaced.txt`)
  await app.get('/app/replaced.txt').expect(404)
})

test('no path leads out of the folder, redirects to another site or fails', async () => {
  const piece = fc.constantFrom(
    ...['/', '/', '..', '.', '%2e%2e', '%2f', '%5c', '\\', '%00', '%', '%252e', '-not'],
    ...['app', 'up', 'docs', 'public', 'secret.txt', 'module.ts', '.env', '__proto__'],
  )
  await fc.assert(
    fc.asyncProperty(fc.constantFrom('/', '/app/'), fc.array(piece), async (prefix, pieces) => {
      // Unlike fetch and supertest, this sends the path as it is.
      const request = get(app.url, { path: prefix + pieces.join(''), headers: NAVIGATION })
      const [response] = await once(request, 'response')
      expect(await text(response)).not.toContain('SECRET')
      expect([200, 302, 400, 404]).toContain(response.statusCode)
      expect(new URL(response.headers.location ?? '/', app.url).origin).toBe(app.url)
    }),
    { numRuns: 500 },
  )
})

test("in a build, the server's compiled code is not served", async () => {
  const files = { 'lib/server.js': 'SECRET', 'lib/server.d.ts': 'SECRET', 'lib/browser.js': 'public' }
  const source = staticModule(files, [{ path: '/lib', folder: 'lib' }])
  const built = await startWithOnly([{ ...source, file: `${source.root}/module.js` }])
  await built.get('/lib/browser.js').expect(200, 'public')
  await built.get('/lib/server.js').expect(404)
  await built.get('/lib/server.d.ts').expect(404)
})

test.each([
  [{ path: 'app' }, 'must start with a slash'],
  [{ path: '/app/:id' }, 'have no parameters'],
  [{ folder: undefined }, 'needs a folder'],
  [{ folder: '.' }, 'is not a folder inside the module'],
  [{ folder: '../other' }, 'is not a folder inside the module'],
  [{ folder: module.root }, 'is not a folder inside the module'],
  [{ folder: 'infrastructure' }, 'holds source code'],
  [{ folder: 'public/.git' }, 'is hidden'],
  [{ folder: 'linked' }, 'is reached through a symlink'],
  [{ folder: 'missing' }, 'Build the front end first'],
  [{ fallback: '../secret.txt' }, 'names the fallback ../secret.txt, which is not a file in'],
  [{ fallback: true }, 'needs a file name for fallback'],
  [{ immutable: true }, 'needs a function for immutable'],
  [{ csp: { 'script-src': ['self'] } }, 'has a bad csp'],
])('mistake %# stops the startup', async (mistake, reason) => {
  const wrong = staticModule(FILES, [{ ...SPA, ...mistake }])
  symlinkSync('.', `${wrong.root}/linked`)
  await expect(startWithOnly([wrong])).rejects.toThrow(new RegExp(`module.ts: the static path .*${reason}`))
})

test.each([
  [SPA, 'static must be an array'],
  [['public'], 'static must be an array'],
  [[SPA, { ...SPA, path: '/app/' }], 'static path /app'],
])('static: %j stops the startup', async (folders, reason) => {
  await expect(startWithOnly([staticModule(FILES, folders)])).rejects.toThrow(reason)
})
