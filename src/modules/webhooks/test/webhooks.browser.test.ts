import { useApp } from '../../../../test/support/app.js'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { newKey, newMember, newOwner } from '../../orgs/test/support.js'
import { addWebhook, ALLOW, answer, startReceiver, verify } from './receiver.js'

const app = useApp({ ...ALLOW, JOBS: 'off' })

test('a webhook is added, tested, enabled again, rotated and deleted', async () => {
  const [owner, receiver, tab] = [
    await newOwner(app),
    await startReceiver(answer(410)),
    await openTab(app.url),
  ]
  const sent = async () => (await app.runJobs(), await tab.goto(tab.url()), receiver.requests.pop())
  await tab.goto(`/orgs/${owner.orgId}/webhooks`)
  await tab.submit('Sign in', { Email: owner.user.email, Password: PASSWORD })
  await tab.getByLabel('org.updated').check()
  await tab.submit('Add webhook', { URL: receiver.url, 'Other events': 'org.update' })
  await tab.see('No event matches org.update')
  await tab.context().clearCookies()
  await tab.submit('Add webhook')
  await tab.submit('Sign in', { Email: owner.user.email, Password: PASSWORD })
  expect(await tab.getByLabel('Other events').inputValue()).toBe('org.update')
  await tab.getByLabel('Other events').fill('')
  await tab.doubleClick('Add webhook')
  const secret = await tab.locator('#secret').innerText()
  await tab.audit('webhooks')
  await tab.reload()
  expect(await tab.locator('#secret').innerText()).toBe(secret)

  await tab.getByRole('link', { name: receiver.url }).click()
  await tab.submit('Send test event')
  expect(verify(secret, await sent()).type).toBe('webhook.test')
  await tab.see('It responded with 410 Gone')
  await tab.audit('webhook')
  await tab.getByRole('link', { name: 'Payload of' }).click()
  await tab.see('"type": "webhook.test"')
  await tab.audit('webhook-delivery')
  await tab.getByRole('link', { name: 'Back to the webhook' }).click()
  await tab.getByRole('heading', { name: 'Recent deliveries' }).waitFor()
  expect(await tab.getByLabel('org.updated').isChecked()).toBe(true)

  receiver.respond = answer(200)
  await tab.getByLabel('Enabled').check()
  await tab.submit('Save')
  await tab.getByText('Rotate secret…').click()
  await tab.submit('Rotate secret')
  const rotated = await tab.locator('#secret').innerText()
  await tab.reload()
  expect(await tab.locator('#secret').innerText()).toBe(rotated)
  await tab.submit('Send again')
  const request = await sent()
  for (const each of [secret, rotated]) expect(verify(each, request).type).toBe('webhook.test')
  await tab.see('HTTP 200')

  await tab.getByText('Delete…').click()
  await tab.submit('Delete')
  await tab.see('The webhook has been deleted')
  expect(tab.problems).toEqual([])
})

test("the removal page lists a member's keys and webhooks, and keeps them only if asked", async () => {
  const [owner, receiver, tab] = [await newOwner(app), await startReceiver(), await openTab(app.url)]
  const open = (name) => tab.goto(`/orgs/${owner.orgId}/${name}`)
  async function adminWithIntegrations(name) {
    const admin = await newMember(app, owner, 'admin')
    await admin.patch('/api/v1/users/me').send({ name }).expect(200)
    await admin.post(`/api/v1/orgs/${owner.orgId}/invitations`).send({ email: 'guest@a.test' }).expect(201)
    const made = { key: await newKey(app, admin), webhook: await addWebhook(admin, receiver, ['*']) }
    await open('members')
    await tab.audit('org-members-to-remove')
    await tab.getByRole('link', { name: `Remove ${admin.user.email}` }).click()
    for (const text of ['guest@a.test', 'CI', `127.0.0.1:${receiver.port}`])
      await tab.getByRole('link', { name: text, exact: true }).waitFor()
    return made
  }
  await open('members')
  await tab.submit('Sign in', { Email: owner.user.email, Password: PASSWORD })

  const kept = await adminWithIntegrations('Bo')
  await tab.getByLabel('Keep them working').check()
  await tab.audit('org-remove-member')
  await tab.submit('Remove')
  const ended = await adminWithIntegrations(MARKUP)
  await tab.submit('Remove')
  await tab.see('The member has been removed')
  await kept.key.get('/api/v1/orgs').expect(200)
  await ended.key.get('/api/v1/orgs').expect(401)

  await open('webhooks')
  for (const text of ['Made by Bo', 'Kept by Ann', `Made by ${MARKUP}`]) await tab.see(text)
  await tab.audit('webhooks-with-authors')
  await open(`webhooks/${ended.webhook.id}`)
  await tab.see('is no longer an admin')
  await open('api-keys')
  await tab.audit('org-keys-disabled')
  await tab.submit('Enable CI')
  await tab.see('Last changed by Ann')
  await ended.key.get('/api/v1/orgs').expect(200)
})
