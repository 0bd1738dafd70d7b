import { route } from '../../src/index.js'
import { moduleOf, startApp, startWithOnly } from '../support/app.js'
import { writeFiles } from '../support/files.js'

const folderWith = (files) => ({
  modulesFolder: writeFiles({ 'package.json': { type: 'module' }, ...files }),
})

const get = (path, options = {}) =>
  route({ method: 'GET', path, summary: 'A', access: 'public', handle: () => ({}), ...options })
const hello = `export default { setup: () => ({ routes: [{ method: 'GET', path: '/hello', access: 'public', handle: () => ({ a: 1 }) }], navigation: [{ label: 'Hello!', href: '/hello' }] }) }`

test('a folder is found as a module, and takes its routes and navigation with it when disabled', async () => {
  const folder = folderWith({ 'hello/module.ts': hello })
  const on = await startApp({}, folder)
  await on.get('/hello').expect(200, { a: 1 })
  await on.get('/').expect(200, /Hello!/)
  const off = await startApp({ DISABLED_MODULES: 'hello' }, folder)
  await off.get('/hello').expect(404)
  expect((await off.get('/').expect(200)).text).not.toContain('Hello!')
})

test('a misspelt DISABLED_MODULES stops the start', async () => {
  await expect(startApp({ DISABLED_MODULES: 'identty' })).rejects.toThrow(
    /DISABLED_MODULES names identty, but the modules are .*identity/,
  )
})

test.each([
  [{ 'bad/module.ts': 'throw new Error("boom")' }, /bad.module\.ts: boom/],
  [{ 'bad/module.ts': 'export const a = 1' }, /bad.module\.ts: its default export/],
  [{ 'bad/other.ts': '' }, /bad is not a module/],
  [
    { 'a/module.ts': hello, 'b/module.ts': hello },
    /b.module\.ts: the route GET \/hello is already declared in .*a.module\.ts/,
  ],
])('a broken folder stops the start, naming the file (%#)', async (files, message) => {
  await expect(startApp({}, folderWith(files))).rejects.toThrow(message)
})

test.each([
  [
    'a route declared twice',
    () => ({ routes: [get('/a/:x'), get('/a/:y')] }),
    /route GET \/a\/:… is already/,
  ],
  ['no access', () => ({ routes: [get('/a', { access: undefined })] }), /who has access/],
  ['an unknown permission', () => ({ routes: [get('/a', { access: 'a:b' })] }), /needs a:b/],
  ['an unknown view', () => ({ routes: [get('/a', { view: 'sample/none' })] }), /view sample\/none/],
  ['an unknown format', () => ({ routes: [get('/a', { formats: ['pdf'] })] }), /format pdf/],
  ['a malformed path', () => ({ routes: [get('/a/:')] }), /parameter name/],
  [
    'a taken rate limit',
    () => ({ routes: [get('/a', { rateLimit: { name: 'global', max: 1, seconds: 1 } })] }),
    /rate limit global/,
  ],
  ['a taken channel', () => ({ channels: { 'auth/login': () => 1 } }), /channel auth\/login/],
  ['a taken collection', ({ store }) => store.collection({ name: 'users' }), /collection users/],
  ...['locks', 'migrations', 'idempotency', 'platform-jobs', 'platform-deleted-users'].map((name) => [
    `the platform's collection ${name}`,
    ({ store }) => store.collection({ name }),
    /already declared in the platform/,
  ]),
  ['a bad schema', () => ({ graphql: { typeDefs: 'type A { b: Nope }', resolvers: {} } }), /Nope/],
  ['a failing start', () => ({ start: () => Promise.reject(new Error('late')) }), /late/],
])('%s stops the start, naming the file', async (_, setup, message) => {
  const error = await startApp({}, { modules: [moduleOf(setup)] }).catch((error) => error)
  expect(error.message).toMatch(/^sample\/module\.ts: /)
  expect(error.message).toMatch(message)
})

test('a module gets the APIs that it needs, and is off while one of them is, even indirectly', async () => {
  const base = moduleOf(() => ({ api: 'base' }), { name: 'base' })
  function needing({ definition }, name) {
    const setup = ({ needed }) => ({ api: `${name} on ${needed}` })
    return { name, file: `${name}/module.ts`, definition: { needs: { needed: definition }, setup } }
  }
  const middle = needing(base, 'middle')
  const top = needing(middle, 'top')
  const apisWith = async (modules) =>
    (await startWithOnly(modules)).modules.map(({ api }) => api).filter((api) => typeof api === 'string')
  expect(await apisWith([top, middle, base])).toEqual(['top on middle on base', 'middle on base', 'base'])
  expect(await apisWith([top, middle])).toEqual([])
})
