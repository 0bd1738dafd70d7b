import { existsSync } from 'node:fs'
import { form, invalid } from '../src/index.js'
import { startApp } from './support/app.js'
import { openTab } from './support/browser.js'
import { PASSWORD } from './support/client.js'
import { generatedBy } from './support/released.js'
import { projectWith } from './support/scratch.js'

// These run on modules that an earlier release generated, which get every fix without being edited.

const quoteView = `<form method="post"><%- include('/form-head') %>
  <%- include('/field', { name: 'price', label: 'Price', type: 'number' }) %><button>Save</button></form>`
const saved = []
const quotes = {
  name: 'sample-quotes',
  file: `${projectWith({ 'quotes/views/form.ejs': quoteView })}/quotes/module.ts`,
  definition: {
    setup: ({ config }) => ({
      routes: form(config, {
        path: '/sample-quote',
        summary: 'Quote',
        access: 'public',
        view: 'sample-quotes/form',
        initial: () => ({ price: '1.125' }),
        async submit(values) {
          if (Number(values.price) < 0) throw invalid({ field: 'price', message: 'price is too low' })
          saved.push(values)
          return { redirect: '/sample-quote?saved' }
        },
      }),
    }),
  },
}

const hasOrgs = existsSync('src/modules/orgs')
let app
beforeAll(async () => {
  const names = ['sample-memos', ...(hasOrgs ? ['sample-clients', 'sample-bills'] : [])]
  app = await startApp({}, { modules: [quotes, ...(await generatedBy('format-3', names))] })
})

async function signIn(options?) {
  const [user, tab] = [await app.register(), await openTab(app.url, options)]
  await tab.goto('/login')
  await tab.submit('Sign in', { Email: user.user.email, Password: PASSWORD })
  return { user, tab }
}

async function addBills(user, ...amounts) {
  const post = async (path, body) => (await user.post(`/api/v1${path}`).send(body).expect(201)).body
  const org = `/orgs/${(await post('/orgs', { name: 'Acme' })).id}`
  const { id: clientId } = await post(`${org}/sample-clients`, { name: 'A' })
  const ids = []
  for (const amount of amounts) {
    const bill = { title: `Bill ${amount}`, clientId, amount, status: 'draft', dueAt: '2027-03-10' }
    ids.push((await post(`${org}/sample-bills`, bill)).id)
  }
  return { list: `${org}/sample-bills`, first: `${org}/sample-bills/${ids[0]}` }
}

describe.each([
  ['en-US', '1,234.50', '1.125', 1.234],
  ['de-DE', '1.234,50', '1,125', 1234],
  ['nb-NO', '1\u00a0234,50', '1,125', undefined],
])('in %s', (locale, shown, inInput, dotted) => {
  test('an amount is saved as it was meant, or refused with an example', async () => {
    const { user, tab } = await signIn({ locale })
    const amountNow = async () => (await user.get(`/api/v1${new URL(tab.url()).pathname}`)).body.amount
    for (const Amount of ['1234,50', '1.234,50', '1234.50', shown]) {
      await tab.goto('/sample-memos/new')
      await tab.submit('Save', { Title: `${Math.random()}`, Amount })
      expect([await amountNow(), await tab.locator('data').textContent()]).toEqual([1234.5, shown])
    }

    const edit = `${tab.url()}/edit`
    await tab.goto(edit)
    await tab.submit('Save', { Amount: inInput })
    await tab.goto(edit)
    expect(await tab.getByLabel('Amount').inputValue()).toBe(inInput)
    await tab.submit('Save', { Title: locale })
    expect(await amountNow()).toBe(1.125)

    await tab.goto(edit)
    await tab.submit('Save', { Amount: '1.234' })
    if (dotted) return expect(await amountNow()).toBe(dotted)
    await tab.see('Amount must be a number, such as 1234 or 1234,50')
    expect(await tab.getByLabel('Amount').inputValue()).toBe('1.234')
  })

  test("a team's own form shows and reads its number in that locale", async () => {
    const tab = await openTab(app.url, { locale })
    await tab.goto('/sample-quote')
    expect(await tab.getByLabel('Price').inputValue()).toBe(inInput)
    await tab.submit('Save')
    await tab.submit('Save', { Price: `-${shown}` })
    await tab.see('too low')
    expect(await tab.getByLabel('Price').inputValue()).toBe(`-${shown}`)
    await tab.submit('Save', { Price: shown })
    expect(saved.splice(0)).toEqual([{ price: '1.125' }, { price: '1234.5' }])
  })
  ;(hasOrgs ? test : test.skip)('a filter reads its number in that locale', async () => {
    const { user, tab } = await signIn({ locale })
    await tab.goto((await addBills(user, 5, 1234.25, 1234.75, 200_000)).list)
    await tab.getByLabel('Amount: From').fill('1.234,50')
    await tab.getByLabel('Amount: To').fill('1234,80')
    await tab.waitForURL(/lte/)
    expect(await tab.locator('td[data-label="Title"]').allInnerTexts()).toEqual(['Bill 1234.75'])
    await tab.getByLabel('Amount: To').fill('1,23,4')
    await tab.see('Amount must be a number, such as')
  })
})
;(hasOrgs ? test : test.skip)("after Back, saving does not undo someone else's change", async () => {
  const { user, tab } = await signIn()
  const { first } = await addBills(user, 5)
  await tab.goto(`${first}/edit`)
  await tab.getByLabel('Status').selectOption('sent')
  await tab.submit('Save', { Due: '2027-04-01' })
  await user.patch(`/api/v1${first}`).send({ status: 'paid', dueAt: '2027-05-01' }).expect(200)

  await tab.back()
  await tab.submit('Save', { Title: 'Edited' })
  const expected = { title: 'Edited', status: 'paid', dueAt: '2027-05-01T00:00:00.000Z' }
  expect((await user.get(`/api/v1${first}`)).body).toMatchObject(expected)
})

test.each([true, false])(
  'a double click creates once, and deletes with no error (scripts: %s)',
  async (javaScriptEnabled) => {
    const { user, tab } = await signIn({ javaScriptEnabled })
    await tab.goto('/sample-memos/new')
    await tab.getByLabel('Title').fill(`Once ${javaScriptEnabled}`)
    await tab.getByLabel('Amount').fill('1')
    await tab.doubleClick('Save')
    await tab.see('Sample memo created')
    expect((await user.get('/api/v1/sample-memos')).body.items).toHaveLength(1)

    await tab.getByText('Delete…').click()
    await tab.doubleClick('Delete permanently')
    await tab.see('Sample memo deleted')
  },
)

test('after Back, a button that is pressed again acts again', async () => {
  const tab = await openTab(app.url)
  await tab.goto('/sample-quote')
  await tab.submit('Save', { Price: '0' })
  await tab.back()
  await tab.submit('Save', { Price: '0' })
  expect(saved.splice(0)).toEqual([{ price: '0' }, { price: '0' }])
})

test('once a page has found the session ended, Back shows no private page', async () => {
  const { user, tab } = await signIn()
  await tab.goto('/account')
  await user.post('/api/v1/sessions/end-others').expect(204)
  await tab.goto('/sample-memos')
  await tab.back()
  expect(await tab.content()).not.toContain(user.user.email)
})
