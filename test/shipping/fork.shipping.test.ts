import { appendFileSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { ADMIN, client } from '../support/client.js'
import { writeFiles } from '../support/files.js'
import { recorded } from '../support/released.js'
import { eventually } from '../support/servers.js'
import { lintOnly, scratchCopy, serveWith, sh } from '../support/shell.js'

const listing = (copy) =>
  sh('find . -type f -not -path "./node_modules/*" -exec sha1sum {} + | sort -k2', copy)

const PRODUCT =
  'product --pages name:string:search price:number:index sku:string:unique stock:integer notes:text:optional size:enum=s,m,l:index labels:list shopId:ref=shop'

async function expectListsOnEveryTransport(service) {
  const [owner, admin] = [await service.register(), await service.admin()]
  const { id: shopId } = (await owner.post('/api/v1/shops').send({ name: 'A' }).expect(201)).body
  for (const [sku, price, size] of [
    ['a', 19, 'm'],
    ['b', 5, 'm'],
    ['c', 20, 'm'],
    ['d', 7, 's'],
  ]) {
    await owner
      .post('/api/v1/products')
      .send({ name: `Thé ${sku}`, price, sku, stock: 1, size, shopId })
      .expect(201)
  }
  const skus = ({ items, total }) => `${items.map(({ sku }) => sku)} of ${total}`
  const input = { size: 'm', price: { gte: 5, lt: 20 }, sort: '-price', q: 'the', total: true }
  for (const caller of [owner, admin]) {
    const rest = await caller
      .get('/api/v1/products?size=m&price[gte]=5&price[lt]=20&sort=-price&q=the&total=true')
      .expect(200)
    const channel = await (await caller.connect()).call('products/list', input)
    const { data } = await caller.graphql(
      '{ products(size: "m", price: { gte: 5, lt: 20 }, sort: "-price", q: "the") { total items { sku } } }',
    )
    expect([rest.body, channel.data, data.products].map(skus)).toEqual(Array(3).fill('a,b of 2'))
  }
  const { nextCursor } = (await owner.get('/api/v1/products?sort=price&limit=3')).body
  await owner.get(`/api/v1/products?sort=price&cursor=${nextCursor}`).expect(200, /"sku":"c"/)
  await owner.get(`/api/v1/products?cursor=${nextCursor}`).expect(422)
  await owner.get('/api/v1/products?price=7&price[gt]=').expect(200, /"sku":"d"/)
  await owner.get('/api/v1/products?sort=stock').expect(422, /price, -price, size, -size/)
  await owner.get('/api/v1/products?stock[gt]=1').expect(422, /can be filtered by/)
  for (const query of ['price[near]=1', 'createdAt[gte]=2030', 'offset=1'])
    await owner.get(`/api/v1/products?${query}`).expect(422)
  await owner.get('/api/v1/products?price[gte]=cheap').expect(422, /price.gte must be a number/)
  await admin
    .get('/api/v1/products?price[gte]=1&sort=size')
    .expect(422, /can't be combined with a filter on price/)
  await service.get('/openapi.json').expect(/"price\[gte\]"/)
}

test('a generated module edits nothing, passes lint, types and its test, and is served', async () => {
  const copy = await scratchCopy()
  const before = await listing(copy)
  await sh('npm run generate -- gadget name:string price:number', copy)
  expect((await listing(copy)).replace(/^.*modules\/gadgets\/.*\n/gm, '')).toBe(before)

  // Every type, each way to write an optional field, and names that the templates use themselves.
  await sh(
    "npm run generate -- OrderLine --pages class:boolean due:date 'note:string?' 'size?:number' seen:date:optional",
    copy,
  )
  await sh(
    'npm run generate -- collection --pages optional:boolean:optional && npm run generate -- sheep input:number',
    copy,
  )
  await sh(
    `npm run generate -- shop --pages name:string:unique parentId:ref=shop:optional:cascade && npm run generate -- ${PRODUCT}`,
    copy,
  )
  const folders = ['gadgets', 'order-lines', 'collections', 'sheep', 'shops', 'products'].map(
    (name) => `src/modules/${name}/`,
  )
  await Promise.all([lintOnly(folders, copy), sh('npm run build', copy)])
  expect(await sh(`npm test -- ${folders.join(' ')}`, copy)).toMatch(/Tests: +54 passed, 54 total/)

  const service = client((await serveWith(['node', 'dist/cli.js', 'start'], copy, ADMIN)).url)
  const { body } = await (
    await service.register()
  )
    .post('/api/v1/order-lines')
    .send({ class: true, due: '2030-01-02' })
    .expect(201)
  expect(body).toMatchObject({ due: '2030-01-02T00:00:00.000Z', note: null, size: null, seen: null })
  await service.get('/openapi.json').expect(/\/api\/v1\/gadgets\/\{id\}/)
  await expectListsOnEveryTransport(service)
})

test("the last release's generated modules pass their tests, and a new module can refer to one", async () => {
  const copy = await scratchCopy()
  const isWanted = ([path]) => existsSync('src/modules/orgs') || path.includes('sample-memos')
  writeFiles(Object.fromEntries(Object.entries(recorded('format-3', 'generated')).filter(isWanted)), copy)
  await sh(
    'npm run generate -- sample-till --pages name:string memoId:ref=sample-memo && npx tsc --noEmit',
    copy,
  )
  expect(await sh('npm test -- modules/sample-', copy)).toMatch(/Tests: +(\d+) passed, \1 total/)
})

test('a bad or taken name gets a clear message and changes nothing', async () => {
  const copy = await scratchCopy()
  await sh('npm run generate -- gadget name:string', copy)
  const before = await listing(copy)
  for (const [args, message] of [
    ['gadgets name:string', 'already exists'],
    ['user name:string', 'collection users is already declared'],
    ['event name:string', '/api/v1/events is already declared'],
    ['../up name:string', 'is not a name'],
    ['thing', 'at least one field'],
    ['thing a:money', '"money" is not a type'],
    ['thing id:string', '"id" is taken'],
    ['thing a:number:search', 'not a modifier of number'],
    ['thing a:enum=', 'distinct values'],
    ['thing a:ref=nothing', 'Generate that first'],
    ['thing total:number:index', 'own meaning'],
    ['thing a:string a:number', 'given twice'],
  ]) {
    await expect(sh(`npm run -s generate -- ${args}`, copy)).rejects.toThrow(message)
  }
  expect(await listing(copy)).toBe(before)
})

test('with no module but identity, the rest builds, starts and passes its tests', async () => {
  const copy = await scratchCopy()
  for (const name of readdirSync('src/modules').filter((name) => name !== 'identity'))
    rmSync(`${copy}/src/modules/${name}`, { recursive: true, force: true })
  await sh('npm run build', copy)
  const service = client((await serveWith(['node', 'dist/cli.js', 'start'], copy)).url)
  expect((await service.get('/').expect(200)).text).not.toContain('/articles')
  await service.get('/api/v1/articles').expect(404)
  // The tests that are left out take most of the time, and have little to do with which modules there are.
  await sh(
    'npm test -- --testPathIgnorePatterns test/store/ test/jobs/ && npm run test:all -- test/cli test/help test/manual test/reference test/inputs',
    copy,
    { SKIP_TEST_TOOLS: 'mongod' },
  )
})

test('npm run dev reloads on save', async () => {
  const copy = await scratchCopy()
  const { dev } = JSON.parse(readFileSync('package.json', 'utf8')).scripts
  const service = client((await serveWith(['bash', '-c', `exec node_modules/.bin/${dev}`], copy)).url)
  const probes = `${copy}/src/platform/transports/http/health-and-metrics.ts`
  writeFileSync(probes, readFileSync(probes, 'utf8').replace('/health/live', '/health/alive'))
  await eventually(() => service.get('/health/alive').expect(200), 60_000)
  appendFileSync(`${copy}/views/home.ejs`, 'Edited')
  await service.get('/?again').expect(/Edited/)
  await sh('npm run generate -- gadget name:string', copy)
  await eventually(() => service.get('/api/v1/gadgets').expect(401), 60_000)
})
