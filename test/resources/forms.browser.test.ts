import { field } from '../../src/index.js'
import { MARKUP, openTab } from '../support/browser.js'
import { PASSWORD } from '../support/client.js'
import { startWithResources } from '../support/resources.js'
import { shop } from './shop.js'

let app
beforeAll(async () => {
  app = await startWithResources({
    ...shop(() => ({ pages: true })),
    'sample-visits': {
      name: 'sample-visit',
      pages: true,
      fields: {
        name: field.string(),
        email: field.email(),
        website: field.url(),
        dueOn: field.day(),
        startsAt: field.date(),
        hours: field.number({ default: 1.5 }),
        priority: field.enum(['low', 'high'], { default: 'low' }),
        isPaid: field.boolean({ default: false }),
        words: field.list(),
        parts: field.rows(
          { part: field.string(), fittedOn: field.day(), price: field.money('NOK'), isUsed: field.boolean() },
          { max: 2 },
        ),
      },
    },
  })
})

async function signIn(options) {
  const [user, tab] = [await app.register(), await openTab(app.url, options)]
  await tab.goto('/login')
  await tab.submit('Sign in', { Email: user.user.email, Password: PASSWORD })
  const row = (number) => tab.getByRole('group', { name: `Row ${number}`, exact: true })
  return {
    tab,
    row,
    add: (plural, fields) => app.api[plural].for(user.user.id).create(fields),
    saved: async () => (await user.get(`/api/v1${new URL(tab.url()).pathname}`).expect(200)).body,
    async fillRow(number, cells) {
      for (const [label, text] of Object.entries(cells)) await row(number).getByLabel(label).fill(text)
    },
  }
}

test.each([true, false])(
  'a bill is written, corrected, sent and paid (scripts: %s)',
  async (javaScriptEnabled) => {
    const { tab, row, add, saved, fillRow } = await signIn({ javaScriptEnabled, locale: 'de-DE' })
    // The accessibility checks need scripts.
    const audit = (name) => javaScriptEnabled && tab.audit(name)
    const press = (name) => (javaScriptEnabled ? tab.getByRole('button', { name }).click() : tab.submit(name))
    await add('sample-buyers', { name: 'Bo Berg' })
    const oldest = await add('sample-labels', { name: 'Oldest' })
    const labels = await Promise.all(
      Array.from({ length: 51 }, (_, at) => add('sample-labels', { name: `Label ${at}` })),
    )

    await tab.goto('/sample-bills/new')
    await tab.getByLabel('Buyer').selectOption({ label: 'Bo Berg' })
    await tab.getByLabel('Label 50').check()
    await tab.getByLabel('Find: Labels').fill('old')
    if (!javaScriptEnabled) await tab.submit('Find')
    await tab.getByLabel('Oldest').check()

    await fillRow(1, { Text: 'A mistake' })
    await press('Add a row')
    await row(2).locator('input:focus').waitFor()
    await fillRow(2, { Text: 'Green tea, in boxes of twenty', Quantity: '100', Price: '19,99' })
    await press('Add a row')
    await fillRow(3, { Text: MARKUP, Quantity: '0', Price: '1.234,5' })
    await press('Remove row 1')
    await press('Add a row')

    await Promise.all([tab.waitForEvent('load'), row(1).getByLabel('Price').press('Enter')])
    await row(2).getByText('Quantity must be at least 1').waitFor()
    await audit('bill-form')
    await fillRow(2, { Quantity: '1' })
    await tab.submit('Save')
    await tab.see('Sample bill created.')
    expect(await saved()).toMatchObject({
      labelIds: [labels[50].id, oldest.id],
      lines: [
        { quantity: 100, price: 1999 },
        { text: MARKUP, quantity: 1, price: 123_450 },
      ],
    })
    await tab.see('3.233,50 €')
    await audit('bill-draft')

    await tab.submit('Send')
    await tab.getByRole('heading', { name: 'Sample bill 1' }).waitFor()
    await tab.getByRole('link', { name: 'Mark paid' }).click()
    await tab.getByLabel('Reference').waitFor()
    await audit('bill-action')
    await tab.submit('Mark paid', { Reference: 'R-1' })
    expect([await saved(), tab.problems]).toMatchObject([{ status: 'paid', note: 'R-1' }, []])
  },
)

test('the other types are typed and shown, and an untouched form changes nothing', async () => {
  const { tab, row, saved, fillRow } = await signIn({ locale: 'en-GB' })
  await tab.goto('/sample-visits/new')
  await fillRow(1, { Part: 'Valve', 'Fitted on': '2027-03-11', Price: '1,250' })
  await row(1).getByLabel('Is used').check()
  await tab.getByRole('button', { name: 'Add a row' }).click()
  expect(await tab.getByRole('button', { name: 'Add a row' }).isDisabled()).toBe(true)
  await tab.audit('visit-form')
  await tab.submit('Save', {
    Name: 'Boiler',
    Email: 'oy@example.com',
    Website: 'https://example.com/å',
    'Due on': '2027-03-10',
    Starts: '2027-03-09',
    'Time: Starts': '09:30',
    Words: 'gas, yearly',
  })
  const visit = await saved()
  expect(visit).toMatchObject({
    email: 'oy@example.com',
    dueOn: '2027-03-10',
    startsAt: '2027-03-09T09:30:00.000Z',
    hours: 1.5,
    parts: [{ part: 'Valve', fittedOn: '2027-03-11', price: 125_000, isUsed: true }],
  })
  await tab.audit('visit')
  await tab.getByRole('link', { name: 'Edit' }).click()
  await tab.getByLabel('Name').waitFor()
  await tab.submit('Save')
  expect(await saved()).toEqual(visit)
})
