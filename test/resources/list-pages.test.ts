import { existsSync } from 'node:fs'
import { AppError, field, newId } from '../../src/index.js'
import { onEachDatabase, startApp } from '../support/app.js'
import { generatedBy } from '../support/released.js'
import { startWithResources } from '../support/resources.js'
import { listShop } from './list-shop.js'

const unescaped = (html) => html.replaceAll('&#39;', "'").replaceAll('&#34;', '"').replaceAll('&amp;', '&')
const textOf = (html = '') => unescaped(html.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ')).trim()
const all = (html, pattern) => [...html.matchAll(pattern)]

/** A page as its reader sees it. */
function pageOf(response) {
  const [html] = /<main>.*<\/main>/s.exec(response.text)
  const links = all(html, /<a [^>]*?href="([^"]*)"[^>]*>(.*?)<\/a>/gs)
  return {
    text: textOf(html),
    link: (name) => links.flatMap(([, href, text]) => (textOf(text) === name ? unescaped(href) : []))[0],
    form: (end) => unescaped(new RegExp(`action="([^"?]*/${end}(?:\\?[^"]*)?)"`).exec(html)[1]),
    column: (label) =>
      all(html.replace(/<tfoot>.*<\/tfoot>/s, ''), new RegExp(`data-label="${label}">(.*?)</td>`, 'gs')).map(
        ([, cell]) => textOf(cell),
      ),
    header: textOf(/<thead>.*?<\/thead>/s.exec(html)?.[0]),
    footer: textOf(/<tfoot>.*<\/tfoot>/s.exec(html)?.[0]),
    position: /data-position>(.*?)</.exec(html)?.[1],
  }
}

const add = async (user, plural, fields, prefix = '') =>
  (await user.post(`/api/v1${prefix}/sample-${plural}`).send(fields).expect(201)).body
const open = async (user, path, locale = 'en') =>
  pageOf(await user.get(path).set('Accept-Language', locale).expect(200))
const post = (user, path, fields = {}) => user.post(path).type('form').send(fields)
const numbersIn = (page) => page.column('Number').map((title) => Number(/\d+$/.exec(title)))
const upTo = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => first + at)

onEachDatabase((emptyDatabase) => {
  let app, ann, buyerId
  beforeAll(
    async () => (app = await startWithResources(listShop(), { ...(await emptyDatabase()), JOBS: 'off' })),
  )
  beforeEach(async () => {
    ann = await app.register()
    buyerId = (await add(ann, 'buyers', { name: 'Bo' })).id
  })
  const addBill = (fields = {}) => add(ann, 'bills', { buyerId, ...fields })

  /** Stores bills directly, which is quicker. */
  async function storeBills(count, fieldsOf = (_) => ({})) {
    const { id, ...sample } = await addBill()
    const stored = app.store.collections()['sample-bills']
    await stored.delete(id)
    const bills = upTo(1, count).map((number) => ({ ...sample, id: newId(), number, ...fieldsOf(number) }))
    for (let at = 0; at < count; at += 500) await stored.insertMany(bills.slice(at, at + 500))
    return bills
  }

  test('a list says where it is, totals all its pages, and goes both ways in the declared order', async () => {
    await storeBills(65, (number) => ({ status: ['paid', 'draft', 'sent'][number % 3], tax: number }))
    const cy = await app.register()
    await add(cy, 'bills', { buyerId: (await add(cy, 'buyers', { name: 'Cy' })).id })
    let page = await open(ann, '/sample-bills')
    expect(page.header).toBe('Number Subject Buyer Status Tax Total')
    expect(page.text).toContain('Looks in Note and Subject')
    expect(page.text).not.toMatch(/1999|[\da-f]{8}-/)

    page = await open(ann, page.link('Status'))
    const pages = [page]
    while (page.link('Next page')) pages.push((page = await open(ann, page.link('Next page'))))
    expect(pages.map(({ position }) => position)).toEqual(
      ['1–20', '21–40', '41–60', '61–65'].map((each) => `${each} of 65`),
    )
    expect([...new Set(pages.flatMap((each) => each.column('Status')))]).toEqual(['draft', 'sent', 'paid'])
    expect(new Set(pages.map(({ footer }) => footer))).toEqual(new Set(['Total of all 65 €21.45 €1,299.35']))
    for (const { text } of pages.slice(0, -1).reverse())
      expect((page = await open(ann, page.link('Previous page'))).text).toBe(text)
    expect(page.link('Previous page')).toBeUndefined()
    expect((await open(ann, '/sample-bills?status=paid&totalFilter[lte]=20')).footer).toBe(
      'Total of all 21 €6.93 €419.79',
    )
  })

  test('the place is put right when records before it have gone, or the URL is wrong', async () => {
    const bills = await storeBills(65)
    const second = (await open(ann, '/sample-bills?sort=number')).link('Next page')
    const last = (await open(ann, (await open(ann, second)).link('Next page'))).link('Next page')
    for (const { id } of [bills[0], bills[19]]) await ann.delete(`/api/v1/sample-bills/${id}`).expect(204)

    expect((await open(ann, second)).position).toBe('19–38 of 63')
    expect((await open(ann, last)).position).toBe('59–63 of 63')
    expect((await open(ann, last.replace(/_from=\d+/, '_from=-x'))).position).toBe('59–63 of 63')
    for (const wrong of [second.replace('sort=number', 'sort=total'), '/sample-bills?cursor=x&_from=41'])
      expect((await open(ann, wrong)).position).toBe('1–20 of 63')
  })

  test('a total that is too large says so, and the others stay', async () => {
    await addBill({ total: Number.MAX_SAFE_INTEGER, tax: 1 })
    expect((await open(ann, '/sample-bills')).footer).toBe('Total €0.01 €90,071,992,547,409.91')
    await addBill({ total: 2, tax: 1 })
    expect((await open(ann, '/sample-bills')).footer).toBe('Total €0.02 Too large to be exact')
  })

  test('each type has a filter, which reads what a person types', async () => {
    const [label, other] = [
      await add(ann, 'labels', { name: 'Red' }),
      await add(ann, 'buyers', { name: 'Cy' }),
    ]
    await addBill({ total: 123_450, dueOn: '2027-01-31', labelIds: [label.id], format: 'A4' })
    await addBill({ total: 1234, dueOn: '2027-02-01', isUrgent: true, note: 'Keyboards', buyerId: other.id })
    for (const [query, expected, locale] of [
      ['totalFilter[gte]=1.234,50', [1], 'de'],
      ['totalFilter[gte]=1,234.51', []],
      ['totalFilter[gte]=12.34&totalFilter[lte]=12.34', [2]],
      ['dueOn[lte]=2027-01-31&dueOn[gte]=', [1]],
      ['number[gte]=2', [2]],
      [`labelIds=${label.id}&sort=-total`, [1]],
      [`buyerId=${other.id}`, [2]],
      ['isUrgent=false', [1]],
      ['formatFilter=a4', [1]],
      ['q=keyb', [2]],
    ])
      expect([query, numbersIn(await open(ann, `/sample-bills?${query}`, locale))]).toEqual([query, expected])

    for (const [query, message] of [
      ['totalFilter[gte]=1.999', 'Total can have at most 2 decimals'],
      ['number[lte]=x', 'Number must be a number'],
      ['dueOn[gte]=2027-02-30', 'Due on is not a day that exists'],
    ])
      expect((await open(ann, `/sample-bills?${query}`)).text).toContain(message)
  })

  test('a list keeps its filters, sort and place through an edit, an action and a deletion', async () => {
    await storeBills(42, (number) => ({ isUrgent: number > 1 }))
    let list = await open(ann, '/sample-bills?isUrgent=true&sort=number')
    const place = (await open(ann, list.link('Next page'))).link('Next page')
    list = await open(ann, place)
    expect(list.position).toBe('41–41 of 41')

    const follow = async (path, fields?) =>
      open(ann, (await post(ann, path, fields).expect(303)).headers.location)
    let record = await open(ann, list.link('Sample bill 42'))
    expect((await open(ann, record.link('Edit'))).link('Cancel')).toBe(list.link('Sample bill 42'))
    record = await follow(record.link('Edit'), { subject: 'Coffee', isUrgent: 'true' })
    record = await follow(record.form('send'))
    expect(record.text).toMatch(/Coffee.*sent/)
    expect(record.link('Sample bills')).toBe(place)

    // Its page is now empty, so the one before is shown.
    list = await follow(record.form('delete'))
    expect([list.position, numbersIn(list)]).toEqual(['21–40 of 40', upTo(22, 41)])
    expect(numbersIn(await open(ann, list.link('Previous page')))).toEqual(upTo(2, 21))
  })

  test.each(['//site.test', 'https://site.test/?a=b', '/\\site.test', 'a=\r\nb#c'])(
    'the way back stays on the list: %j',
    async (given) => {
      const path = `/sample-bills/${(await addBill()).id}`
      const query = `?_list=${encodeURIComponent(given)}`
      const back = (await open(ann, path + query)).link('Sample bills')
      expect(back).toMatch(/^\/sample-bills(\?[\w%.=]*)?$/)
      await post(ann, `${path}/delete${query}`).expect(303).expect('Location', back)
    },
  )

  test("a record's page lists what refers to it, and links to the rest and to a new one", async () => {
    const label = await add(ann, 'labels', { name: 'Red' })
    await storeBills(7, (number) => ({ labelIds: number < 3 ? [label.id] : [] }))
    const admin = await app.admin()
    await add(admin, 'bills', { buyerId, subject: 'Hidden' })

    const buyer = await open(ann, `/sample-buyers/${buyerId}`)
    expect(buyer.text).toContain('Sample bills (7)')
    expect(buyer.text).not.toContain('Hidden')
    expect([numbersIn(buyer), buyer.column('Total')[0]]).toEqual([[7, 6, 5, 4, 3], '€19.99'])
    expect((await open(ann, buyer.link('Show all'))).position).toBe('1–7 of 7')
    await ann.get(buyer.link('New sample bill')).expect(200, new RegExp(`value="${buyerId}" selected`))
    expect((await open(admin, `/sample-buyers/${buyerId}`)).text).toContain('Sample bills (8)')

    const red = await open(ann, `/sample-labels/${label.id}`)
    expect(numbersIn(await open(ann, red.link('Show all')))).toEqual([2, 1])
    await ann.get(red.link('New sample bill')).expect(200, new RegExp(`${label.id}" checked`))
  })

  test('a refused deletion counts and links what stands in the way, also down a cascade', async () => {
    const group = await add(ann, 'groups', { name: 'North' })
    await ann.patch(`/api/v1/sample-buyers/${buyerId}`).send({ groupId: group.id }).expect(200)
    const refused = async (path) => pageOf(await post(ann, `${path}/delete`).expect(409))
    const [ofBuyer, ofGroup] = [`/sample-buyers/${buyerId}`, `/sample-groups/${group.id}`]

    await add(await app.admin(), 'bills', { buyerId })
    expect((await refused(ofBuyer)).text).toContain('because there are sample bills that refer to it')
    expect((await refused(ofGroup)).text).toContain('there are sample bills that refer to its sample buyers')
    await addBill()
    expect((await refused(ofBuyer)).text).toContain('because 1 sample bill refers to it')
    await addBill()
    expect((await refused(ofBuyer)).text).toContain('because 2 sample bills refer to it')

    const page = await refused(ofGroup)
    expect(page.text).toContain('because Bo would be deleted too, and 2 sample bills refer to that')
    expect(page.text).toContain('Its sample buyers are deleted too')
    expect(numbersIn(await open(ann, page.link('Show 2 sample bills')))).toEqual([2, 1])
  })
})

onEachDatabase((emptyDatabase) => {
  test('a very long list is counted and totalled only on request', async () => {
    const declarations = {
      'sample-fees': { name: 'sample-fee', pages: true, fields: { sum: field.money('EUR') } },
    }
    const app = await startWithResources(declarations, { ...(await emptyDatabase()), JOBS: 'off' })
    const ann = await app.register()
    const fee = await add(ann, 'fees', { sum: 1 })
    const stored = app.store.collections()['sample-fees']
    for (let n = 0; n < 5; n++) await stored.insertMany(upTo(1, 2000).map(() => ({ ...fee, id: newId() })))

    const long = await open(ann, (await open(ann, '/sample-fees')).link('Next page'))
    expect([long.position, long.footer]).toEqual(['21–40 of more than 10,000', ''])
    const counted = await open(ann, long.link('Show totals'))
    expect([counted.position, counted.footer]).toEqual(['21–40 of 10,001', 'Total of all 10,001 €100.01'])
    await ann.delete(`/api/v1/sample-fees/${fee.id}`).expect(204)
    expect((await open(ann, '/sample-fees')).footer).toBe('Total of all 10,000 €100.00')
  })
})

test('a list that was replaced or refused shows and counts no more than it returns', async () => {
  const declarations = listShop()
  const bills = declarations['sample-bills']
  let isRefused = false
  const list = (parts, { input, output }) =>
    parts.useCase({
      access: 'sample-bills:read',
      input,
      output,
      run(caller, given) {
        if (isRefused) throw new AppError('FORBIDDEN', 'Not now')
        return parts.listing.page(caller, { ...given, isUrgent: true })
      },
    })
  const app = await startWithResources({
    ...declarations,
    'sample-bills': (platform) => ({ ...bills(platform), useCases: { list } }),
  })
  const ann = await app.register()
  const buyerId = (await add(ann, 'buyers', { name: 'Bo' })).id
  for (const number of upTo(1, 8)) await add(ann, 'bills', { buyerId, isUrgent: number > 2 })

  const page = await open(ann, '/sample-bills')
  expect([page.position, page.footer]).toEqual(['1–6 of 6', ''])
  expect((await open(ann, `/sample-buyers/${buyerId}`)).text).toContain('Sample bills (6)')
  isRefused = true
  expect((await open(ann, `/sample-buyers/${buyerId}`)).text).not.toMatch(/sample bill/i)
})

test('a list with no pages for its records shows their values, with no links', async () => {
  const fields = { name: field.string(), fee: field.money('JPY') }
  const app = await startWithResources({
    'sample-fees': { name: 'sample-fee', pages: true, fields, useCases: { get: false } },
  })
  const ann = await app.register()
  await add(ann, 'fees', { name: 'Tea', fee: 500 })
  const page = await open(ann, '/sample-fees')
  expect([page.header, page.column('Name'), page.link('Tea')]).toEqual(['Name Fee', ['Tea'], undefined])
  expect(page.footer).toBe('Total ¥500')
})

if (existsSync('src/modules/orgs'))
  test("an organisation's list is filtered by member, and its links stay in the organisation", async () => {
    const { default: orgsModule } = await import('../../src/modules/orgs/module.js')
    const declarations = listShop(({ use }) => ({ scope: use(orgsModule).scope }))
    const bills = declarations['sample-bills']
    const withMember = (definition) => ({
      ...definition,
      fields: { ...definition.fields, clerkId: field.member({ optional: true }) },
    })
    const app = await startWithResources({
      ...declarations,
      'sample-bills': (platform) => withMember(bills(platform)),
    })
    const ann = await app.register({ name: 'Ann Lee' })
    const org = `/orgs/${(await ann.post('/api/v1/orgs').send({ name: 'Acme' }).expect(201)).body.id}`
    const buyerId = (await add(ann, 'buyers', { name: 'Bo' }, org)).id
    for (const clerkId of [ann.user.id, null]) await add(ann, 'bills', { buyerId, clerkId }, org)

    const filtered = await ann
      .get(`${org}/sample-bills?clerkId=${ann.user.id}`)
      .expect(200, /selected>Ann Lee</)
    expect([numbersIn(pageOf(filtered)), pageOf(filtered).footer]).toEqual([[1], 'Total €0.00 €19.99'])
    const refused = pageOf(await post(ann, `${org}/sample-buyers/${buyerId}/delete`).expect(409))
    expect(refused.link('Show 2 sample bills')).toBe(`${org}/sample-bills?buyerId=${buyerId}`)
    expect(refused.link('New sample bill')).toBe(`${org}/sample-bills/new?buyerId=${buyerId}`)
  })

if (existsSync('src/modules/orgs'))
  test('modules that the last release generated gain the same, with their own templates', async () => {
    const app = await startApp(
      {},
      { modules: await generatedBy('format-3', ['sample-clients', 'sample-bills']) },
    )
    const ann = await app.register()
    const org = `/orgs/${(await ann.post('/api/v1/orgs').send({ name: 'Acme' }).expect(201)).body.id}`
    const clientId = (await add(ann, 'clients', { name: 'Bo' }, org)).id
    for (const amount of upTo(1, 21))
      await add(
        ann,
        'bills',
        { clientId, amount, title: `Tea ${amount}`, status: 'sent', dueAt: '2027-03-10' },
        org,
      )

    const first = await open(ann, `${org}/sample-bills?sort=amount`)
    const second = await open(ann, first.link('Next page'))
    expect([second.position, second.column('Title')]).toEqual(['21–21 of 21', ['Tea 21']])
    expect((await open(ann, second.link('Previous page'))).text).toBe(first.text)
    const deleted = await post(ann, (await open(ann, second.link('Tea 21'))).form('delete')).expect(303)
    expect((await open(ann, deleted.headers.location)).column('Title')).toEqual(first.column('Title'))

    const client = pageOf(await post(ann, `${org}/sample-clients/${clientId}/delete`).expect(409))
    expect(client.text).toMatch(/because 20 sample bills refer to it.*Sample bills \(20\).*Tea 20/)
    expect(client.link('New sample bill')).toBe(`${org}/sample-bills/new?clientId=${clientId}`)
    expect((await open(ann, client.link('Show 20 sample bills'))).position).toBe('1–20 of 20')
  })
