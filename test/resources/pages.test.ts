import { existsSync, readFileSync } from 'node:fs'
import { field, defineField, Joi, text } from '../../src/index.js'
import { moduleOf, startApp } from '../support/app.js'
import { writeFiles } from '../support/files.js'
import { postForm, errorsIn, textOf, valuesIn } from '../support/forms.js'
import { startWithResources } from '../support/resources.js'
import { LINE, shop } from './shop.js'

const add = async (user, path, fields) => (await user.post(`/api/v1${path}`).send(fields).expect(201)).body
const headingOf = ({ text }) => /<h1>(.*?)<\/h1>/.exec(text)[1]

describe("a record's page", () => {
  let app, ann, buyerId
  beforeAll(async () => {
    const link = defineField<string>({
      type: 'link',
      schema: text(100),
      takes: [],
      sample: String,
      fits: () => true,
      show: (text) => ({ text, href: text }),
    })
    app = await startWithResources({
      ...shop(() => ({ pages: true })),
      'sample-sites': {
        name: 'sample-site',
        pages: true,
        title: ['billId', 'openOn'],
        fields: {
          billId: field.ref('sample-bill'),
          openOn: field.day(),
          email: field.email(),
          url: field.url(),
          link,
          parts: field.rows({ price: field.money('EUR', { max: 500 }) }),
        },
        actions: {
          rate: {
            input: Joi.object({
              stars: Joi.number().integer().max(5).required(),
              mood: Joi.string().valid('good', 'bad').default('good'),
              why: Joi.string().label('Reason'),
            }),
            run: (_, { input }) => ({ link: JSON.stringify(input) }),
          },
          stock: {
            input: { version: field.string() },
            run: (_, { input }) => ({
              link: input.version,
              parts: input.version === 'dear' ? [{ price: 501 }] : [],
            }),
          },
          close: { access: 'sample-sites:moderate', label: 'Close down', run() {} },
        },
      },
    })
  })
  beforeEach(async () => {
    ann = await app.register()
    buyerId = (await add(ann, '/sample-buyers', { name: 'Bo' })).id
  })
  const addBill = async (fields = {}) =>
    `/sample-bills/${(await add(ann, '/sample-bills', { buyerId, lines: [LINE], ...fields })).id}`
  async function addSite(fields = {}) {
    const bill = await addBill()
    await postForm(ann, `${bill}/send`).expect(303)
    const site = {
      billId: bill.split('/')[2],
      openOn: '2027-03-10',
      email: 'a@example.com',
      url: 'https://example.com',
      link: '/a',
      ...fields,
    }
    return `/sample-sites/${(await add(ann, '/sample-sites', site)).id}`
  }

  test('shows amounts, rows and related records, and no id or cents', async () => {
    const label = await add(ann, '/sample-labels', { name: 'Urgent' })
    const bill = await addBill({ labelIds: [label.id] })
    const page = await ann.get(bill).expect(200)
    expect(textOf(page)).toContain(
      'Buyer Bo Status draft Labels Urgent Note – Lines Text Quantity Price Tea 100 €19.99 Total €1,999.00',
    )
    expect(page.text).toContain(`href="/sample-buyers/${buyerId}"`)
    expect(page.text).toContain(`href="/sample-labels/${label.id}"`)
    expect(headingOf(page)).toMatch(/^Sample bill of \d+ \w+ \d{4}, \d\d:\d\d UTC$/)
    expect(textOf(await ann.get(bill).set('Accept-Language', 'de'))).toContain('Total 1.999,00 €')
    for (const path of [bill, `${bill}/edit`, '/sample-bills', '/sample-buyers/new'])
      expect(textOf(await ann.get(path).expect(200))).not.toMatch(
        new RegExp(`${bill.slice(-6)}|${buyerId.slice(-6)}|1999`),
      )
  })

  test('has the buttons that apply, and an action runs on the version that was seen', async () => {
    const bill = await addBill()
    expect(textOf(await ann.get(bill))).toMatch(/ Send Edit Delete…/)
    await ann.patch(`/api/v1${bill}`).send({ note: 'refuse' }).expect(200)
    await postForm(ann, `${bill}/send`, { version: 2 }).expect(409, /Refused by a rule/)
    await ann.get(`${bill}/mark-paid`).expect(409)

    await ann.patch(`/api/v1${bill}`).send({ note: null }).expect(200)
    await postForm(ann, `${bill}/send`, { version: 1 }).expect(412, /Someone else has changed/)
    await postForm(ann, `${bill}/send`, { version: 3 }).expect(303).expect('Location', bill)
    const sent = await ann.get(bill)
    expect(headingOf(sent)).toBe('Sample bill 1')
    expect(textOf(sent)).toContain('Mark paid…')
    expect(textOf(sent)).not.toMatch(/Send|Edit|Delete/)
    await ann.get(`${bill}/edit`).expect(409)
    await postForm(ann, `${bill}/delete`).expect(409, /can no longer be changed/)

    const form = valuesIn(await ann.get(`${bill}/mark-paid`).expect(200))
    expect(errorsIn(await postForm(ann, `${bill}/mark-paid`, form).expect(422))).toEqual({
      reference: 'Reference is required',
    })
    await postForm(ann, `${bill}/mark-paid`, { ...form, reference: 'R-1' }).expect(303)
    expect(textOf(await ann.get(bill))).toMatch(/Status paid .* Note R-1/)
  })

  test('an action with a Joi schema gets a form, and one that the user may not run has no button', async () => {
    const site = await addSite()
    const form = valuesIn(await ann.get(`${site}/rate`).expect(200, />Reason</))
    expect(form).toMatchObject({ stars: '', mood: 'good', why: '' })
    expect(errorsIn(await postForm(ann, `${site}/rate`, { ...form, stars: 6 }))).toEqual({
      stars: 'Stars can be at most 5',
    })
    await postForm(ann, `${site}/rate`, { ...form, stars: 4 }).expect(303)
    expect(JSON.parse((await ann.get(`/api/v1${site}`)).body.link)).toEqual({ stars: 4, mood: 'good' })

    expect(textOf(await ann.get(site))).not.toContain('Close down')
    await postForm(ann, `${site}/close`).expect(403)
    expect(textOf(await (await app.admin()).get(site))).toContain('Close down')
  })

  test("an action may ask for a version, and an error in the record's rows is shown above its form", async () => {
    const site = await addSite()
    const form = await ann.get(`${site}/stock`)
    expect(form.text.match(/name="version"/g)).toHaveLength(1)
    const refused = await postForm(ann, `${site}/stock`, { version: 'dear' }).expect(422)
    expect(textOf(refused)).toContain('Price can be at most €5.00')
    await postForm(ann, `${site}/stock`, { version: '7' }).expect(303)
    expect((await ann.get(`/api/v1${site}`)).body.link).toBe('7')
  })

  test('a title can be made of a reference and a day', async () => {
    expect(headingOf(await ann.get(await addSite()))).toBe('Sample bill 1 10 Mar 2027')
  })

  test('a link is only ever to the web or to an email address', async () => {
    const site = await addSite({ email: 'a?bcc=b@example.com', link: 'javascript:alert(1)' })
    const linksIn = ({ text }) =>
      [.../<dl.*<\/dl>/s.exec(text)[0].matchAll(/href="(?!\/sample)(.*?)"/g)].map(([, href]) => href)
    expect(linksIn(await ann.get(site))).toEqual(['mailto:a%3Fbcc%3Db@example.com', 'https://example.com'])

    const sites = app.store.forMigrations().collection({ name: 'sample-sites' })
    await sites.update(site.split('/')[2], {
      url: 'data:text/html,a',
      email: 7,
      link: '//example.com',
      openOn: 'soon',
    })
    const page = await ann.get(site).expect(200)
    expect(linksIn(page)).toEqual([])
    expect(textOf(page)).toContain('Open on soon Email 7 Url data:text/html,a')
  })

  test('the header links to the list', async () => {
    await ann
      .get('/')
      .set('Accept', 'text/html')
      .expect(200, /href="\/sample-bills"\s*>Sample bills/)
  })
})

test('a use case that is left out has no page and no button', async () => {
  const useCases = { create: false, update: false, delete: false }
  const app = await startWithResources({
    'sample-logs': { name: 'sample-log', pages: true, fields: { name: field.string() }, useCases },
  })
  const ann = await app.register()
  const path = `/sample-logs/${(await app.api['sample-logs'].for(ann.user.id).create({ name: 'A' })).id}`
  for (const each of ['/sample-logs', path])
    expect(textOf(await ann.get(each).expect(200))).not.toMatch(/New|Edit|Delete/)
  for (const each of ['/sample-logs/new', `${path}/edit`]) await ann.get(each).expect(404)
  await postForm(ann, `${path}/delete`).expect(404)
})

const describeWithOrgs = existsSync('src/modules/orgs') ? describe : describe.skip

describeWithOrgs('in an organisation', () => {
  test('a member is picked and shown by name, and an action is offered by role', async () => {
    const { default: orgsModule } = await import('../../src/modules/orgs/module.js')
    let orgs
    const app = await startWithResources({
      'sample-jobs': ({ use }) => ({
        name: 'sample-job',
        scope: (orgs = use(orgsModule)).scope,
        pages: true,
        fields: { assignee: field.member(), name: field.string({ unique: true }) },
        actions: {
          approve: {
            access: 'admin',
            input: { by: field.member() },
            run: (_, { input }) => ({ assignee: input.by }),
          },
        },
      }),
    })
    const [ann, bo, eve] = await Promise.all(['Ann', 'Bo', 'Eve'].map((name) => app.register({ name })))
    const org = await add(ann, '/orgs', { name: 'Acme' })
    await orgs.addMember(await orgs.forJob(org.id), bo.user.id, 'member')
    const list = `/orgs/${org.id}/sample-jobs`

    const form = textOf(await ann.get(`${list}/new`).expect(200, new RegExp(`href="${list}" aria-current`)))
    expect(form).toContain('Assignee Choose… Ann Bo Name')
    const job = (await postForm(bo, `${list}/new`, { assignee: bo.user.id, name: 'Fix' }).expect(303)).headers
      .location
    expect(textOf(await ann.get(job))).toMatch(/Assignee Bo Name Fix (History )?Approve…/)
    const again = await postForm(bo, `${list}/new`, { assignee: bo.user.id, name: 'fix' }).expect(409)
    expect(errorsIn(again)).toEqual({ name: 'Name is already taken' })
    expect(textOf(await ann.get(`${job}/approve`))).toContain('By Choose… Ann Bo')
    expect(textOf(await bo.get(job))).not.toContain('Approve')
    await bo.get(`${job}/approve`).expect(403)
    for (const path of [list, `${list}/new`, job, `${job}/edit`, `${job}/approve`])
      await eve.get(path).expect(404)

    await ann.delete(`/api/v1/orgs/${org.id}/members/${bo.user.id}`).expect(204)
    for (const path of [list, job, `${job}/edit`])
      expect(textOf(await ann.get(path))).toContain('Former member')
    await postForm(ann, `${job}/edit`, { ...valuesIn(await ann.get(`${job}/edit`)), name: 'Fixed' }).expect(
      303,
    )
    expect((await ann.get(`/api/v1${job}`)).body).toMatchObject({ name: 'Fixed', assignee: bo.user.id })
  })
})

describe("a team's own templates and words", () => {
  const moduleWith = (name, views, ...declarations) => ({
    ...moduleOf(({ resources }) => (declarations.forEach((each) => resources.define(each)), {}), { name }),
    file: `${writeFiles(views)}/module.ts`,
  })
  const simple = (name) => ({ name, pages: true, fields: { name: field.string() } })

  test('a file in the module replaces one template, and views/custom replaces that', async () => {
    const copy = readFileSync('views/record-form.ejs', 'utf8')
    const modules = [
      moduleWith(
        'sample-pens',
        { 'views/list.ejs': 'Pens', 'views/sample-inks/form.ejs': `${copy} Inks` },
        simple('sample-pen'),
        simple('sample-ink'),
      ),
      moduleWith('sample-desk', { 'views/sample-pads/list.ejs': 'Pads' }, simple('sample-pad')),
    ]
    const customViews = writeFiles({
      'sample-desk/sample-pads/list.ejs': 'Ours',
      'sample-desk/sample-pads/form.ejs': 'Form',
    })
    const app = await startApp({}, { modules, customViews })
    const ann = await app.register()
    const paths = ['/sample-pens', '/sample-inks', '/sample-inks/new', '/sample-pads', '/sample-pads/new']
    expect(await Promise.all(paths.map(async (path) => textOf(await ann.get(path))))).toEqual([
      'Pens',
      expect.stringContaining('New sample ink'),
      'New sample ink Name Save Cancel Inks',
      'Ours',
      'Form',
    ])
    expect(app.logs.filter(({ message }) => message.includes('views/custom'))).toEqual([])
  })

  test('every word of the pages is listed as a message, and can be replaced', async () => {
    const declared = Object.values(shop(() => ({ pages: true }))).map((declare) => declare())
    const modules = [moduleWith('sample-shop', {}, ...declared)]
    const messages = (await startApp({}, { modules })).messages()
    expect(messages).toEqual(
      expect.arrayContaining([
        'Buyer',
        'Price',
        'paid',
        'Mark paid',
        'Reference',
        'Sample bills',
        'Sample bill saved.',
      ]),
    )

    const replaced = { ...Object.fromEntries(messages.map((message) => [message, '№'])), lang: 'ja' }
    const app = await startApp({}, { modules, customViews: writeFiles({ 'messages.json': replaced }) })
    const ann = await app.register()
    const { id } = await add(ann, '/sample-buyers', { name: '1', code: '1' })
    const bill = `/sample-bills/${(await add(ann, '/sample-bills', { buyerId: id, lines: [{ ...LINE, text: '1' }] })).id}`
    const pages = [
      ...(await Promise.all(
        ['/sample-bills', '/sample-bills/new', bill, `${bill}/edit`].map((path) => ann.get(path)),
      )),
      await postForm(ann, '/sample-bills/new', { 'lines.0.price': '1.005', 'lines.1.price': '?' }).expect(
        422,
      ),
      await postForm(ann, '/sample-bills/new', { 'lines.0.quantity': '0' }).expect(422),
      await postForm(ann, '/sample-buyers/new', { name: '2', code: '1' }).expect(409),
    ]
    await postForm(ann, `${bill}/send`).expect(303)
    pages.push(await ann.get(`${bill}/mark-paid`), await postForm(ann, `${bill}/send`).expect(409))
    expect(pages.flatMap((page) => textOf(page).match(/[a-z]{2,}/g) ?? [])).toEqual([])
    expect(app.logs.filter(({ message }) => message.includes('views/custom'))).toEqual([])
  })

  test('replacing the form of a title changes no other message', async () => {
    const modules = [
      moduleWith('sample-shop', {}, { ...simple('sample-pen'), fields: { number: field.sequence() } }),
    ]
    const customViews = writeFiles({
      'messages.json': { '{kind} {number}': '{kind} no. {number}', 'Sample pen': 'Penn' },
    })
    const ann = await (await startApp({}, { modules, customViews })).register()
    expect(headingOf(await ann.get('/sample-pens/new'))).toBe('New sample pen')
    const { location } = (await postForm(ann, '/sample-pens/new').expect(303)).headers
    expect(headingOf(await ann.get(location))).toBe('Penn no. 1')
  })
})
