import { startApp } from '../../../../test/support/app.js'
import { openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { newMember, newOwner } from './support.js'

async function start(tabName) {
  const app = await startApp()
  const [owner, tab] = [await newOwner(app), await openTab(app.url)]
  await tab.goto(`/orgs/${owner.orgId}/${tabName}`)
  await tab.submit('Sign in', { Email: owner.user.email, Password: PASSWORD })
  return { app, owner, tab }
}

test('the last owner is told why they can not leave, and finds the way to do it', async () => {
  const { app, owner, tab } = await start('settings')
  const { email } = (await newMember(app, owner)).user
  async function leave() {
    await tab.getByText('Leave…').click()
    await tab.submit('Leave Acme')
  }
  await leave()
  await tab.see('An organisation must have an owner')
  await tab.audit('last-owner')
  await tab.getByRole('link', { name: 'Choose another owner' }).click()
  await tab.getByLabel(`Role of ${email}`, { exact: true }).selectOption('owner')
  await tab.submit(`Save the role of ${email}`)
  await tab.getByRole('link', { name: 'Settings' }).click()
  await leave()
  await tab.see('You have left the organisation')
})

test('an invitation that a colleague has just revoked is explained on the same page', async () => {
  const { owner, tab } = await start('invitations')
  await tab.submit('Send invitation', { Email: 'bo@example.com' })
  const api = `/api/v1/orgs/${owner.orgId}/invitations`
  await owner.delete(`${api}/${(await owner.get(api)).body.items[0].id}`).expect(204)
  await tab.submit('Send again')
  await tab.see('This invitation has expired, was revoked or has already been used')
  await tab.submit('Send invitation', { Email: 'bo@example.com' })
  await tab.see('The invitation has been sent')
})

test('a key is created after signing in again, with what was typed', async () => {
  const { owner, tab } = await start('api-keys')
  setClockAhead(601)
  await tab.getByLabel('Role').selectOption('admin')
  await tab.submit('Create API key', { Name: 'Deploys' })
  await tab.submit('Sign in', { Password: PASSWORD })
  expect(await tab.locator('#key').textContent()).toMatch(/^org_/)
  const { items } = (await owner.get(`/api/v1/orgs/${owner.orgId}/api-keys`)).body
  expect(items).toMatchObject([{ name: 'Deploys', role: 'admin' }])
  await tab.submit('Revoke Deploys')
  await tab.see('The API key has been revoked')
})

test("a member's new role and end are still chosen after the session has ended", async () => {
  const { app, owner, tab } = await start('members')
  const { email } = (await newMember(app, owner)).user
  await tab.reload()
  const [role, end] = [`Role of ${email}`, `End of access for ${email}`].map((label) =>
    tab.getByLabel(label, { exact: true }),
  )
  await role.selectOption('admin')
  await end.selectOption('24')
  await tab.context().clearCookies()
  await tab.submit(`Save the role of ${email}`)
  await tab.submit('Sign in', { Email: owner.user.email, Password: PASSWORD })
  expect([await role.inputValue(), await end.inputValue()]).toEqual(['admin', '24'])
})
