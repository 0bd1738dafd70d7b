import { readFileSync } from 'node:fs'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { ADMIN, PASSWORD } from '../../../../test/support/client.js'
import { add, apiPath, startFieldService } from '../../orgs/test/field-service.js'
import { newKey, newMember } from '../../orgs/test/support.js'

test('both logs are shown, filtered and downloaded', async () => {
  const app = await startFieldService()
  const [admin, tab] = [await app.admin(), await openTab(app.url)]
  await app.register({ name: MARKUP })
  const { id } = (await admin.post('/api/v1/orgs').send({ name: 'Acme' })).body
  await admin.patch(`/api/v1/orgs/${id}`).send({ name: 'Acme Ltd' })
  const owner = { ...admin, orgId: id }
  const member = await newMember(app, owner, 'technician', { until: '2099-01-01T12:00:00.000Z' })
  await owner.patch(apiPath(owner, `members/${member.user.id}`)).send({ role: 'accountant' })
  await owner.post(apiPath(owner, 'invitations')).send({ email: 'bo@example.com' })
  const apollo = await add(await newKey(app, owner), 'orders', { title: 'Apollo' })
  await owner.patch(apiPath(owner, `sample-orders/${apollo.id}`)).send({ price: 5 })
  await add(owner, 'clients', { name: MARKUP })
  await tab.goto('/admin/audit')
  await tab.submit('Sign in', { Email: ADMIN.ADMIN_EMAIL, Password: PASSWORD })
  await tab.see(MARKUP)
  await tab.audit('audit')

  await tab.goto(`/orgs/${id}/audit`)
  await tab.see('Renamed from Acme to Acme Ltd')
  await tab.audit('org-audit')
  await tab.submit('Apply', { Event: 'org.created', To: new Date().toISOString().slice(0, 10) })
  expect(await tab.locator('tbody tr').count()).toBe(1)
  const [download] = await Promise.all([tab.waitForEvent('download'), tab.getByText('Download CSV').click()])
  expect(readFileSync(await download.path(), 'utf8').match(/org\.\w+/g)).toEqual(['org.created'])
  await tab.submit('Apply', { From: '2099-01-01' })
  await tab.see('Nothing matches')

  await tab.goto(`/orgs/${id}/sample-orders/${apollo.id}`)
  await tab.audit('record-with-history')
  await tab.getByRole('link', { name: 'History' }).click()
  await tab.see('The API key CI created the sample order Apollo')
  await tab.submit('Apply', { 'Search by name or title': 'adm' })
  expect(await tab.locator('.sentence').allTextContents()).toEqual(['Admin changed the sample order Apollo'])
  await tab.audit('record-history')
})
