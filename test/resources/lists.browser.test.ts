import { MARKUP, openTab } from '../support/browser.js'
import { PASSWORD } from '../support/client.js'
import { startWithResources } from '../support/resources.js'
import { listShop } from './list-shop.js'

let app
beforeAll(async () => (app = await startWithResources(listShop())))

const follow = (tab, name) =>
  Promise.all([
    tab.waitForEvent('load'),
    tab.locator('main').getByRole('link', { name, exact: true }).first().click(),
  ])

describe.each([true, false])('with JavaScript: %s', (javaScriptEnabled) => {
  const audit = (tab, name) => javaScriptEnabled && tab.audit(name)
  const apply = (tab) => javaScriptEnabled || tab.submit('Apply')

  async function signIn(bills, locale) {
    const [user, tab] = [await app.register(), await openTab(app.url, { javaScriptEnabled, locale })]
    const add = (plural, fields) => app.api[`sample-${plural}`].for(user.user.id).create(fields)
    const [group, label] = [await add('groups', { name: 'North' }), await add('labels', { name: 'Export' })]
    const buyer = await add('buyers', { name: MARKUP, groupId: group.id })
    for (let n = 1; n <= bills; n++) {
      const status = ['draft', 'sent', 'paid'][n % 3]
      await add('bills', {
        buyerId: buyer.id,
        status,
        total: n * 10_050,
        tax: n * 1909,
        labelIds: [label.id],
      })
    }
    await tab.goto('/sample-bills')
    await tab.submit('Sign in', { Email: user.user.email, Password: PASSWORD })
    return tab
  }

  test('each tab keeps its own filters and place', async () => {
    const tab = await signIn(45, 'de')
    await follow(tab, 'Total')
    await tab.getByLabel('Total: From').fill('502,50')
    await tab.getByLabel('Labels').selectOption({ label: 'Export' })
    await apply(tab)
    await tab.locator('a[rel=next][href*=labelIds]').waitFor()
    await tab.see('1–20 of 41')
    await follow(tab, 'Next page')
    await tab.see('21–40 of 41')
    await tab.see('103.012,50')
    await audit(tab, 'list')
    await follow(tab, 'Sample bill 27')

    const other = await tab.context().newPage()
    await other.goto('/sample-bills?status=paid')
    await follow(other, 'Sample bill 44')

    await follow(tab, 'Edit')
    await tab.submit('Save', { Subject: 'Coffee' })
    await tab.submit('Send')
    await follow(tab, 'Sample bills')
    await tab.see('21–40 of 41')
    await tab.see('Coffee')
    expect(await tab.getByLabel('Total: From').inputValue()).toBe('502,50')
    await follow(other, 'Sample bills')
    await other.getByText('1–15 of 15').waitFor()

    await follow(tab, 'Next page')
    await follow(tab, 'Sample bill 45')
    await tab.getByText('Delete…').click()
    await tab.submit(/^Delete:/)
    for (const text of ['Sample bill deleted', '21–40 of 40']) await tab.see(text)
    await follow(tab, 'Previous page')
    await tab.see('1–20 of 40')
    expect(tab.problems).toEqual([])
  })

  test('a record lists what refers to it, which keeps it from being deleted', async () => {
    const tab = await signIn(6, 'en')
    await follow(tab, MARKUP)
    await follow(tab, 'New sample bill')
    await tab.submit('Save')
    await follow(tab, MARKUP)
    await tab.see('Sample bills (7)')
    await audit(tab, 'related')

    await follow(tab, 'North')
    await tab.getByText('Delete…').click()
    await tab.see('Its sample buyers are deleted too')
    await tab.submit(/^Delete:/)
    await tab.see(`${MARKUP} would be deleted too, and 7 sample bills refer to that`)
    await audit(tab, 'refused-deletion')
    await follow(tab, 'Show 7 sample bills')
    await tab.see('1–7 of 7')
    expect(tab.problems).toEqual([])
  })
})
