import { existsSync, readdirSync } from 'node:fs'
import { field, product } from '../src/index.js'
import { moduleOf, startApp } from './support/app.js'
import { openTab } from './support/browser.js'
import { ADMIN, PASSWORD } from './support/client.js'
import { writeFiles } from './support/files.js'
import { mailServer } from './support/mail.js'
import { generatedBy } from './support/released.js'
import { samplesOf } from './support/samples.js'

// Pseudo-localisation: every listed message is rewritten in Hebrew letters, and all data is too. So any Latin word on a
// page or in an email was not translated.

const SHIPPED = 'identity admin api-keys articles audit csv files oauth orgs passkeys totp webhooks'.split(
  ' ',
)
const has = (name) => existsSync(`src/modules/${name}`)
const DISABLED_MODULES = readdirSync('src/modules')
  .filter((name) => !SHIPPED.includes(name))
  .join()

const PHONE = { width: 375, height: 800 }
/** Each page's own test checks its accessibility. These are checked again from right to left. */
const AUDITED = ['identity/login', 'record-list', 'record-form', 'record-show']

const madeUp = (text) =>
  text.replace(/\{\w+\}|[a-z]/gi, (part) =>
    part.length > 1 ? part : String.fromCodePoint(0x5d0 + parseInt(part, 36) - 10),
  )

/** Names, addresses, units, placeholders and identifiers, which are the same in every language. */
const NOT_WORDS = new RegExp(
  `${product.name}|\\S+@\\S+|https?:\\S+|\\b(GMT|UTC|JSON|XML|RSS|Admin|Asia/Jerusalem|OpenAPI|Chrome|Headless|Linux|EUR|CSV|[kMG]B|ms)\\b|\\{\\w+\\}|[\\da-f-]{8,}`,
  'g',
)
const wordsIn = (text) => text.replace(NOT_WORDS, ' ').match(/[a-z][a-z' ,.]*[a-z]/gi) ?? []

/** Runs in the page. It includes what is hidden, and what only a screen reader says. */
function readPage() {
  const { documentElement } = globalThis.document
  const page = documentElement.cloneNode(true)
  for (const part of page.querySelectorAll(
    'script, code, pre, [translate=no], #docs, select[name=timeZone] [value*="/"]',
  ))
    part.remove()
  const attributes = ['aria-label', 'placeholder', 'title', 'alt', 'data-label', 'data-text']
  const labels = attributes.flatMap((name) =>
    [...page.querySelectorAll(`[${name}]`)].map((each) => each.getAttribute(name)),
  )
  const texts = [...page.querySelectorAll(':not(noscript)')].flatMap((each) =>
    [...each.childNodes].filter(({ nodeType }) => nodeType === 3).map(({ data }) => data),
  )
  return { text: [...texts, ...labels].join('\n'), dir: page.dir, width: documentElement.scrollWidth }
}

async function modulesOf() {
  const orgs = has('orgs') && (await import('../src/modules/orgs/module.js')).default
  const declared = (name, definition) =>
    moduleOf(
      ({ resources, use }) => ({
        api: resources.define({ name, pages: true, ...(orgs && { scope: use(orgs).scope }), ...definition }),
      }),
      { name: `${name}s` },
    )
  return [
    declared('sample-site', { fields: { name: field.string({ search: true, unique: true }) } }),
    declared('sample-job', {
      fields: {
        number: field.sequence(),
        siteId: field.ref('sample-site'),
        otherSiteIds: field.refs('sample-site'),
        state: field.enum(['open', 'done'], { default: 'open', index: true }),
        dueOn: field.day({ index: true }),
        startsAt: field.date({ index: true }),
        price: field.money('EUR', { index: true, min: 100 }),
        hours: field.number(),
        isPaid: field.boolean({ index: true }),
        contact: field.email({ optional: true }),
        website: field.url({ optional: true }),
        words: field.list(),
        parts: field.rows({ count: field.integer({ min: 1 }) }),
        photos: field.files(),
        ...(orgs && { assigneeId: field.member({ optional: true }) }),
      },
      actions: {
        close: { when: { state: 'open' }, run: () => ({ state: 'done' }) },
        postpone: { input: { dueOn: field.day() }, run: (_, { input }) => input },
      },
    }),
    ...(await generatedBy('format-3', ['sample-memos', ...(orgs ? ['sample-clients', 'sample-bills'] : [])])),
  ]
}

/** Gives each list something to show. Returns the pages that no link leads to, and some that are refused. */
async function fill(app, admin) {
  const add = async (path, body) => (await admin.post(`/api/v1${path}`).send(body).expect(201)).body
  const name = madeUp('Name')
  await admin.patch('/api/v1/users/me').send({ name, locale: 'he-IL' }).expect(200)
  const other = await app.register({ name })
  const orgId = has('orgs') ? (await add('/orgs', { name })).id : undefined
  const [owner, org] = [{ ...admin, orgId }, orgId ? `/orgs/${orgId}` : '']

  if (has('webhooks')) await add(`${org}/webhooks`, { url: `${app.url}/nowhere`, events: ['*'] })
  const sites = samplesOf(app, 'sample-site')
  const [site, deleted] = [await sites.create(owner, { name }), await sites.create(owner, { name: '1' })]
  await admin.delete(`${sites.path(owner)}/${deleted.id}`).expect(204)
  const given = { siteId: site.id, otherSiteIds: [site.id], words: [name], contact: null, website: null }
  const job = await samplesOf(app, 'sample-job').create(owner, given)
  await admin.post(`/api/v1${org}/sample-jobs/${job.id}/photos`).attach('file', Buffer.from('1'), '1')
  await add('/sample-memos', { title: name, amount: 1.5 })
  if (has('articles')) await add('/articles', { title: name, body: name, tags: ['1'], status: 'published' })
  if (has('files')) await admin.post('/api/v1/files').attach('file', Buffer.from('1'), '1').expect(201)
  if (has('api-keys')) await add('/api-keys', { name })
  if (orgId) {
    const { id: clientId } = await add(`${org}/sample-clients`, { name })
    await add(`${org}/sample-bills`, {
      title: name,
      clientId,
      amount: 1,
      status: 'draft',
      dueAt: '2027-03-10',
    })
    await add(`${org}/invitations`, { email: other.user.email, role: 'member' })
    await add(`${org}/api-keys`, { name, role: 'member' })
  }
  await app.runJobs()
  const unlinked = ['delete', 'close', 'postpone', 'edit/price'].map(
    (choice) => `${org}/sample-jobs/bulk/${choice}?_id=${job.id}`,
  )
  if (orgId) unlinked.push(`${org}/members/${admin.user.id}/remove`)
  const refused = ['/nowhere', `${org}/sample-jobs?price[gte]=?`, `${org}/sample-jobs/none`]
  if (has('csv')) {
    const file = Buffer.from(`id,${name}\n1,2`)
    const { body } = await admin
      .post(`/api/v1${org}/sample-jobs/imports`)
      .attach('file', file, '1')
      .expect(202)
    await app.runJobs()
    unlinked.push(`${org}/sample-jobs/imports/${body.id}`)
  }
  return { org, unlinked, refused }
}

test('every page, form error and email is translated, and reads from right to left', async () => {
  const [modules, smtp] = [await modulesOf(), await (await mailServer()).start()]
  const keys = (await startApp({ DISABLED_MODULES }, { modules })).messages()
  const messages = { lang: 'he', ...Object.fromEntries(keys.map((key) => [key, madeUp(key)])) }
  const app = await startApp(
    { DISABLED_MODULES, SMTP_URL: smtp.url, WEBHOOKS_ALLOW_PRIVATE: 'true' },
    { modules, customViews: writeFiles({ 'messages.json': messages }) },
  )
  const { org, unlinked, refused } = await fill(app, await app.admin())
  const tab = await openTab(app.url, { locale: 'he-IL', timezoneId: 'Asia/Jerusalem', viewport: PHONE })

  const parametersIn = ({ path }) => path.split(':').length
  const pages = app.routes
    .filter(({ method, page }) => method === 'GET' && page)
    .sort((a, b) => parametersIn(a) - parametersIn(b))
  const routeOf = (url) =>
    pages.find(({ path }) =>
      new RegExp(`^${path.replace(/:\w+/g, '[^/]+')}$`).test(new URL(url, app.url).pathname),
    )
  const [untranslated, shown, posted] = [new Map(), new Set(), new Set()]

  async function check() {
    const { text, dir, width } = await tab.evaluate(readPage)
    for (const words of wordsIn(text)) if (!untranslated.has(words)) untranslated.set(words, tab.url())
    expect([tab.url(), dir, width]).toEqual([tab.url(), 'rtl', PHONE.width])
  }

  /** Posts each form that has inputs. Its first input is empty, and the others have nonsense. */
  async function refuseForms(path) {
    const inputs = tab.locator(':is(input[type=text], input[type=password], textarea):visible')
    const forms = tab.locator('main form[method=post]').filter({ has: inputs })
    const actions = await forms.evaluateAll((all) => all.map(({ action }) => action))
    for (const [at, action] of actions.entries()) {
      if (posted.has(action)) continue
      posted.add(action)
      if (at > 0) await tab.goto(path)
      const form = forms.nth(at)
      await form.locator(inputs).evaluateAll((all) => all.forEach((input, n) => (input.value = n ? '?' : '')))
      await Promise.all([tab.waitForEvent('load'), form.evaluate((each) => each.submit())])
      await check()
    }
  }

  /** Opens these paths, and one link to each other page that they lead to. */
  async function walk(paths, mayOpen) {
    const queued = new Set(paths.map(routeOf))
    for (const path of paths) {
      await tab.goto(path)
      await check()
      const { view } = routeOf(tab.url()) ?? {}
      if (!shown.has(view) && (AUDITED.includes(view) || process.env.SCREENSHOTS)) {
        tab.problems.length = 0
        await tab.audit(`rtl-${view?.replaceAll('/', '-')}`, ['#docs'])
        await tab.setViewportSize(PHONE)
      }
      shown.add(view)
      for (const link of await tab.$$eval('a[href]', (all) => all.map(({ href }) => href))) {
        const route = link.startsWith(app.url) && routeOf(link)
        if (route?.view && mayOpen(route) && !queued.has(route)) {
          queued.add(route)
          paths.push(link)
        }
      }
      await refuseForms(path)
    }
  }

  const isPublic = ({ access }) => access === 'public'
  const withNoParameters = (routes) => routes.map(({ path }) => path).filter((path) => !path.includes(':'))
  await walk(withNoParameters(pages.filter(isPublic)), isPublic)
  await tab.goto('/login')
  await tab.submit(madeUp('Sign in'), {
    [madeUp('Email')]: ADMIN.ADMIN_EMAIL,
    [madeUp('Password')]: PASSWORD,
  })
  const isNew = (route) => !isPublic(route) || !shown.has(route.view)
  await walk(['/', ...unlinked, ...withNoParameters(pages.filter(isNew))], isNew)
  for (const path of refused) {
    await tab.goto(path)
    await check()
  }

  if (has('csv')) {
    await tab.goto(`${org}/sample-jobs/imports`)
    const buffer = Buffer.from(`${madeUp('Price')};${madeUp('Unknown')}\n?;2`)
    await tab.setInputFiles('[type=file]', { name: '1', mimeType: 'text/csv', buffer })
    await tab.locator('main form:has([type=file]) button').click()
    await tab.waitForURL(/imports\/.+/)
    await check()
  }

  await app.runJobs()
  expect(smtp.mails.length).toBeGreaterThan(0)
  for (const { subject, text } of smtp.mails)
    for (const words of wordsIn(`${subject}\n${text}`)) untranslated.set(words, 'an email')

  expect([...untranslated].map(([words, place]) => `${words}: ${place}`)).toEqual([])
  expect(pages.filter(({ view }) => view && !shown.has(view)).map(({ path }) => path)).toEqual([])
}, 300_000)
