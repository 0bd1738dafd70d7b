import { MARKUP, openTab } from '../support/browser.js'
import { PASSWORD } from '../support/client.js'
import { startWithResources } from '../support/resources.js'
import { listShop } from './list-shop.js'

let app
beforeAll(async () => (app = await startWithResources(listShop())))

const follow = (tab, name) =>
  Promise.all([
    tab.waitForEvent('load'),
    tab.locator('main').getByRole('link', { name, exact: true }).click(),
  ])

async function signIn(path, javaScriptEnabled = true) {
  const [user, tab] = [await app.register(), await openTab(app.url, { javaScriptEnabled })]
  const of = (plural) => app.api[`sample-${plural}`].for(user.user.id)
  const add = async (plural, create) => (await of(plural).bulk({ create })).items
  const buyers = await add('buyers', [{ name: 'Acme' }, { name: MARKUP }])
  await tab.goto(path)
  await tab.submit('Sign in', { Email: user.user.email, Password: PASSWORD })
  return { tab, of, add, buyers }
}

test.each([true, false])('50 records are changed at once, with JavaScript: %s', async (hasScript) => {
  const { tab, of, add, buyers } = await signIn('/sample-bills', hasScript)
  const audit = (name) => hasScript && tab.audit(name)
  await add('bills', Array(54).fill({ buyerId: buyers[0].id }))
  await tab.reload()
  await follow(tab, '50 per page')
  await tab.getByLabel('Select all').check()
  await tab.getByText('Change a field').click()
  await tab.submit('Buyer…')
  await tab.see('50 selected')
  await tab.getByLabel('Buyer', { exact: true }).selectOption({ label: MARKUP })
  await audit('bulk-change')
  await tab.submit('Save')
  for (const text of ['50 sample bills changed', '1–50 of 54']) await tab.see(text)
  expect(await of('bills').records.count({ buyerId: buyers[1].id })).toBe(50)

  await follow(tab, 'Next page')
  await of('bills').send({ id: (await of('bills').list({ number: 2 })).items[0].id })
  async function selectByKeyboard(...numbers) {
    for (const number of numbers) await tab.getByLabel(`Select Sample bill ${number}`).press('Space')
  }
  await selectByKeyboard(1, 2, 3)
  if (hasScript) await tab.see('3 selected')
  await audit('bulk-list')
  await tab.submit('Send…')
  await tab.submit('Send')
  await tab.see('Nothing was changed. Sample bill 2: "Send" does not apply')
  await audit('bulk-refused')
  await tab.getByLabel('Sample bill 2').uncheck()
  await tab.submit('Send')
  for (const text of ['2 sample bills changed', '51–54 of 54']) await tab.see(text)

  await selectByKeyboard(1, 4)
  await tab.getByText('Change a field').click()
  await audit('bulk-fields')
  await tab.submit('Delete…')
  await tab.submit('Delete')
  for (const text of ['2 sample bills deleted', '51–52 of 52']) await tab.see(text)
  await tab.submit('Undo')
  for (const text of ['2 sample bills restored', '51–54 of 54']) await tab.see(text)
  expect(tab.problems).toEqual([])
})

test('a deleted record comes back by Undo or from the trash, until it is deleted permanently', async () => {
  const { tab, of } = await signIn('/sample-buyers')
  async function remove(name) {
    await follow(tab, name)
    await tab.getByText('Delete…').click()
    await tab.submit(/^Delete:/)
  }

  await remove(MARKUP)
  await tab.audit('undo')
  await tab.doubleClick('Undo')
  await tab.see('Sample buyer restored')
  await follow(tab, 'Sample buyers')
  for (const name of [MARKUP, 'Acme']) await remove(name)
  await tab.reload()
  expect(await tab.getByRole('button', { name: 'Undo' }).count()).toBe(0)

  await follow(tab, 'Trash')
  await tab.getByLabel(`Delete ${MARKUP}…`).click()
  await tab.audit('trash')
  await tab.doubleClick(/^Delete permanently/)
  await tab.see('deleted permanently.')
  await tab.reload()
  await tab.submit('Restore Acme')
  await tab.see('Sample buyer restored')
  expect((await of('buyers').list()).items).toMatchObject([{ name: 'Acme' }])
  expect((await of('buyers').trash()).items).toEqual([])
  expect(tab.problems).toEqual([])
})
