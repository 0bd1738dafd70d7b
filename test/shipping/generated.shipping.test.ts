import { existsSync, readFileSync } from 'node:fs'
import { MARKUP, openTab } from '../support/browser.js'
import { client, PASSWORD, TEST_SETTINGS } from '../support/client.js'
import { writeFiles } from '../support/files.js'
import { recorded } from '../support/released.js'
import { importTests, lintOnly, scratchCopy, serveWith, sh } from '../support/shell.js'

const CUSTOMERS = ['Zucchini Ltd', 'apple & Sons', 'Éclair Bakery', 'Northwind Traders', 'Harbour Books']
const TITLES = ['Website redesign', 'Keyboards and screens', 'Hosting', 'Spring catalogue', 'Training day']

const GENERATED = {
  canvases: 'canvas --pages number:sequence price:money=JPY:index on:day by:email:unique site:url:optional',
  // Every type, each way to write an optional field, and names that the templates use themselves.
  'order-lines': "OrderLine --pages class:boolean due:date 'note:string?' 'size?:number' seen:date:optional",
  collections: 'collection --pages optional:boolean:optional',
  kine: 'cow --plural kine input:number canvasIds:refs=canvases',
  shops: 'shop --pages name:string:unique parentId:ref=shop:optional:cascade',
  products:
    'product --pages name:string:search price:number:index sku:string:unique stock:integer notes:text:optional size:enum=s,m,l:index labels:list shopId:ref=shop',
  customers: 'customer --pages name:string:search:index email:string:unique:optional',
  invoices:
    'invoice --pages title:string:search:index customerId:ref=customer amount:number:index status:enum=draft,sent,paid:index dueAt:date:index isUrgent:boolean notes:text:optional tags:list',
  contacts:
    'contact --pages customerId:ref=customer:cascade:optional firstName:string:index lastName:string:index',
  visits: 'visit --pages contactId:ref=contact:optional at:date',
  // This refers to a module that the last release generated.
  'sample-tills': 'sample-till --pages name:string memoId:ref=sample-memo',
}
const RELEASED = [
  'sample-memos',
  ...(existsSync('src/modules/orgs') ? ['sample-clients', 'sample-bills'] : []),
]

const copy = await scratchCopy()
const isReleased = ([path]) => RELEASED.includes(path.split('/')[2])
writeFiles(Object.fromEntries(Object.entries(recorded('format-3', 'generated')).filter(isReleased)), copy)
for (const args of Object.values(GENERATED)) await sh(`npm run generate -- ${args}`, copy)

const edit = (path, from, to) =>
  writeFiles({ [path]: readFileSync(`${copy}/${path}`, 'utf8').replace(from, to) }, copy)

// A team adds fields with one line each, so that canvases and cows refer to each other. The generated tests must still pass.
edit(
  'src/modules/canvases/domain/canvas.ts',
  'fields = {\n',
  "$&  cowId: field.ref('cow', { optional: true }),\n  sizes: field.rows({ width: field.integer({ min: 5 }) }, { min: 1 }),\n",
)

// It copies out every part, does as it is told, and changes two of the copies.
const ejected = await sh(
  'npm run eject -- canvases list stats get create update delete list.ejs show.ejs form.ejs',
  copy,
)
const copies = [...ejected.matchAll(/^src.*\/([\w-]+)\.ts\n.*\n +useCases: \{ (\w+: (\w+)) \},$/gm)]
const RULES = 'src/modules/canvases/application/rules.ts'
edit(RULES, /^/, copies.map(([, file, , name]) => `import { ${name} } from './${file}.js'\n`).join(''))
edit(
  RULES,
  '    fields,\n',
  `$&    useCases: {\n${copies.map(([, , line]) => `      ${line},\n`).join('')}    },\n`,
)
edit('src/modules/canvases/application/create-canvas.ts', 'version: 1', 'version: 7')
edit('src/modules/canvases/views/list.ejs', /$/, '<p>Our own list</p>\n')

await importTests(copy, [...Object.keys(GENERATED), ...RELEASED])

let service, url
beforeAll(async () => {
  await sh('npm run build', copy)
  ;({ url } = await serveWith(['node', 'dist/cli.js', 'start'], copy, TEST_SETTINGS))
  service = client(url)
})

test('generated modules pass lint', () =>
  lintOnly(
    Object.keys(GENERATED).map((name) => `src/modules/${name}/`),
    copy,
  ))

test('generated modules are served', async () => {
  const user = await service.register()
  const { body } = await user.post('/api/v1/order-lines').send({ class: true, due: '2030-01-02' }).expect(201)
  expect(body).toMatchObject({ due: '2030-01-02T00:00:00.000Z', note: null, size: null, seen: null })
  await service.get('/openapi.json').expect(/\/api\/v1\/kine\/\{id\}/)
})

test('the copies of use cases and templates are used, and are never overwritten', async () => {
  expect(copies).toHaveLength(6)
  await expect(sh('npm run eject -- canvas create', copy)).rejects.toThrow('create-canvas.ts already exists')
  const user = await service.register()
  const canvas = { price: 300, on: '2030-01-02', by: 'ann@example.com', sizes: [{ width: 5 }] }
  await user
    .post('/api/v1/canvases')
    .send(canvas)
    .expect(201, /"version":7/)
  await user.get('/canvases').expect(200, /New canvas\b.*Our own list/s)
})

test('a list is filtered, searched and sorted on every transport', async () => {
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
  await owner.get('/api/v1/products?sort=stock').expect(422, /price, -price, sku, -sku, size, -size/)
  await owner.get('/api/v1/products?stock[gt]=1').expect(422, /can be filtered by/)
  for (const query of ['price[near]=1', 'createdAt[gte]=2030', 'offset=1'])
    await owner.get(`/api/v1/products?${query}`).expect(422)
  await owner.get('/api/v1/products?price[gte]=cheap').expect(422, /price.gte must be a number/)
  await admin.get('/api/v1/products?price[gte]=20&sort=size').expect(200, /"sku":"c"/)
  await service.get('/openapi.json').expect(/"price\[gte\]"/)
})

async function signIn(options?) {
  const [user, tab] = [await service.register({ name: 'Ann' }), await openTab(url, options)]
  tab.setDefaultTimeout(15_000)
  await tab.goto('/invoices')
  await tab.submit('Sign in', { Email: user.user.email, Password: PASSWORD })
  const add = async (what, fields) => (await user.post(`/api/v1/${what}`).send(fields).expect(201)).body
  const addInvoice = (customerId, n = 0) =>
    add('invoices', {
      title: `${TITLES[n % 5]} ${2026 + Math.floor(n / 5)}`,
      customerId,
      amount: 120.5 + ((n * 731) % 4000),
      status: ['draft', 'sent', 'paid'][n % 3],
      dueAt: new Date(Date.UTC(2027, 0, 1 + n * 4)).toISOString(),
      isUrgent: n % 4 === 0,
    })
  return { user, tab, add, addInvoice }
}
const column = async (tab, label) =>
  (await tab.locator(`td[data-label="${label}"]`).allTextContents()).map((text) => text.trim())
const follow = (tab, name) =>
  Promise.all([tab.waitForEvent('load'), tab.getByRole('link', { name, exact: true }).first().click()])

describe.each([true, false])('with JavaScript: %s', (javaScriptEnabled) => {
  const audit = (tab, name) => javaScriptEnabled && tab.audit(name)
  const apply = (tab) => javaScriptEnabled || tab.submit('Apply')

  test('a record is created, corrected, shown and deleted, and its text stays text', async () => {
    const { tab } = await signIn({ javaScriptEnabled })
    await tab.see('There is nothing here yet')
    await follow(tab, 'Customers')
    await follow(tab, 'New customer')
    await tab.submit('Save', { Name: MARKUP })
    const customerPage = tab.url()

    await tab.goto('/invoices/new')
    await tab.getByLabel('Customer').selectOption({ label: MARKUP })
    await tab.getByLabel('Status').selectOption('sent')
    await tab.getByLabel('Is urgent').check()
    const Notes = `\n</textarea>${MARKUP}`
    await tab.submit('Save', {
      Title: 'x'.repeat(1001),
      Amount: '1250.5',
      Due: '2027-03-01',
      Notes,
      Tags: 'a, b',
    })
    await tab.locator('#field-title-note').getByText('Title can have at most').waitFor()
    expect(await tab.getByLabel('Notes').inputValue()).toBe(Notes)
    await audit(tab, 'invoice-form')
    await tab.submit('Save', { Title: 'Website redesign' })
    for (const text of ['Invoice created', MARKUP, '1,250.50', 'Mar 1, 2027', 'sent', 'Yes'])
      await tab.see(text)
    await audit(tab, 'invoice')
    const invoicePage = tab.url()

    async function remove(page) {
      await tab.goto(page)
      await tab.getByText('Delete…').click()
      if (page === customerPage) await tab.see('Its contacts are deleted too')
      await tab.submit(/^Delete:/)
    }
    await remove(customerPage)
    await tab.see('1 invoice refers to it')
    await remove(invoicePage)
    await tab.see('Invoice deleted')
    await remove(customerPage)
    await tab.see('Customer deleted')
    expect(tab.problems).toEqual([])
  })

  test('the list is searched, filtered, sorted and paged', async () => {
    const { tab, add, addInvoice } = await signIn({ javaScriptEnabled })
    const customers = []
    for (const name of CUSTOMERS) customers.push(await add('customers', { name }))
    for (let n = 0; n < 23; n++) await addInvoice(customers[(n * 3 + Math.floor(n / 5)) % 5].id, n)
    const rows = (count) => tab.locator(`tbody:has(tr:nth-child(${count}):last-child)`).waitFor()

    await tab.goto('/customers')
    await follow(tab, 'Name')
    expect((await column(tab, 'Name')).map((name) => name[0]).join('')).toBe('aÉHNZ')

    await follow(tab, 'Invoices')
    await follow(tab, 'Due')
    await audit(tab, 'invoices')
    await follow(tab, 'Next page')
    expect(await column(tab, 'Title')).toEqual(TITLES.slice(0, 3).map((title) => `${title} 2030`))
    await follow(tab, 'First page')

    await tab.getByLabel('Search').pressSequentially('keyb')
    await apply(tab)
    await rows(5)
    await tab.getByLabel('Status').selectOption('sent')
    await apply(tab)
    await rows(2)
    await tab.getByLabel('Amount: From').fill('1000')
    await apply(tab)
    await rows(1)
    await tab.reload()
    expect(await column(tab, 'Title')).toEqual(['Keyboards and screens 2029'])
    expect(tab.problems).toEqual([])
  })

  test("an edit that meets someone else's change says so, and keeps what was typed", async () => {
    const { user, tab, add, addInvoice } = await signIn({ javaScriptEnabled })
    const { id } = await addInvoice((await add('customers', { name: 'Acme' })).id)
    await tab.goto(`/invoices/${id}/edit`)
    await user
      .patch(`/api/v1/invoices/${id}`)
      .send({ amount: 7, tags: ['a, b'] })
      .expect(200)
    await tab.submit('Save', { Title: 'Mine' })
    await tab.see('Someone else has changed')
    expect(await tab.getByLabel('Title').inputValue()).toBe('Mine')
    expect(await tab.locator('#field-amount-note').innerText()).toMatch(/They saved:\s+7/)
    expect(await tab.locator('#field-title-note').count()).toBe(0)
    await audit(tab, 'invoice-conflict')
    await tab.submit('Save', { Tags: 'a, b, c', 'Time: Due': '09:30' })
    const expected = { title: 'Mine', amount: 7, tags: ['a, b', 'c'], dueAt: '2027-01-01T09:30:00.000Z' }
    expect((await user.get(`/api/v1/invoices/${id}`)).body).toMatchObject(expected)

    await follow(tab, 'Edit')
    await user.delete(`/api/v1/invoices/${id}`).expect(204)
    await tab.submit('Save', { Title: 'Too late' })
    await tab.see('This record no longer exists')
    expect(await tab.getByLabel('Title').inputValue()).toBe('Too late')
  })

  test('a picker finds a record that is not among its first options', async () => {
    const { tab, add } = await signIn({ javaScriptEnabled })
    const { id } = await add('customers', { name: 'Oldest Firm' })
    for (let n = 0; n < 50; n++) await add('customers', { name: `Firm ${n}` })
    await tab.goto('/invoices/new')
    const picker = tab.getByLabel('Customer', { exact: true })
    expect(await picker.locator(`option[value="${id}"]`).count()).toBe(0)
    await tab.getByLabel('Title').fill('Kept')
    await tab.getByLabel('Find: Customer').fill('olde')
    if (!javaScriptEnabled) await tab.submit('Find')
    await picker.selectOption(id)
    expect(await tab.getByLabel('Title').inputValue()).toBe('Kept')
    await audit(tab, 'invoice-picker')
  })
})

test("a picker finds any part of a title, and clearing its search keeps the record's reference", async () => {
  const { tab, add } = await signIn()
  await add('contacts', { firstName: 'Eva', lastName: 'Berg' })
  const contacts = []
  for (let n = 0; n < 50; n++) contacts.push(await add('contacts', { firstName: 'Ola', lastName: `No ${n}` }))
  const { id } = await add('visits', { contactId: contacts[7].id, at: '2027-03-02' })
  await tab.goto(`/visits/${id}`)
  expect(await tab.locator('h1').innerText()).toMatch(/^Visit of \w+ \d/)

  await follow(tab, 'Edit')
  async function search(text, options) {
    await tab.getByLabel('Find: Contact').fill(text)
    await tab.waitForFunction(
      (count) => globalThis.document.querySelector('select').length === count,
      options,
    )
    return tab.locator('option:checked').innerText()
  }
  expect([await search('berg', 3), await search('zzz', 2), await search('', 51)]).toEqual([
    'Eva Berg',
    'Ola No 7',
    'Ola No 7',
  ])
})

test('a double click saves once, and on a phone the filters are behind a button', async () => {
  const { user, tab } = await signIn({ viewport: { width: 360, height: 740 } })
  await tab.goto('/customers/new')
  await tab.route('**/new', (route) => setTimeout(() => route.continue(), 300))
  await tab.getByLabel('Name').fill(' Acme ')
  await tab
    .getByRole('button', { name: 'Save' })
    .evaluate((button) => (button.click(), setTimeout(() => button.click(), 100)))
  await tab.see('Customer created')
  expect((await user.get('/api/v1/customers')).body.items).toMatchObject([{ name: 'Acme' }])

  await follow(tab, 'Customers')
  expect(await tab.getByLabel('Email').isVisible()).toBe(false)
  await tab.getByRole('button', { name: 'Show filters' }).click()
  expect(await tab.getByLabel('Email').isVisible()).toBe(true)
})
