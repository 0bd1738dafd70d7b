import { useApp } from '../../../../test/support/app.js'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { newOwner } from './support.js'

let smtp
const app = useApp(async () => ({ SMTP_URL: (smtp = await (await mailServer()).start()).url }))

const follow = (tab, name) =>
  Promise.all([tab.waitForEvent('load'), tab.getByRole('link', { name, exact: true }).click()])

test.each([true, false])(
  'an organisation is created, joined, managed and deleted (JavaScript: %s)',
  async (javaScriptEnabled) => {
    const [ann, bo] = [
      await openTab(app.url, { javaScriptEnabled }),
      await openTab(app.url, { javaScriptEnabled }),
    ]
    const audit = (tab, name) => javaScriptEnabled && tab.audit(name)
    const email = `bo-${javaScriptEnabled}@example.com`
    async function confirm(tab, action) {
      await tab.getByText(`${action}…`).click()
      await tab.submit(`${action} Acme`)
    }

    await ann.goto('/orgs')
    await ann.submit('Sign in', { Email: (await app.register()).user.email, Password: PASSWORD })
    await ann.submit('Create organisation', { Name: MARKUP })
    await ann.see('The organisation has been created')
    await follow(ann, 'Switch organisation')
    await audit(ann, 'orgs')
    await follow(ann, MARKUP)
    await follow(ann, 'Settings')
    await ann.submit('Save', { Name: 'Acme' })
    await confirm(ann, 'Leave')
    await ann.see('An organisation must have an owner')
    await audit(ann, 'org-settings')

    await follow(ann, 'Invitations')
    await ann.submit('Send invitation', { Email: 'wrong@example.com' })
    await ann.submit('Send again to wrong@example.com')
    await ann.see('has been sent again')
    await ann.submit('Revoke wrong@example.com')
    await ann.submit('Send invitation', { Email: email })
    await audit(ann, 'org-invitations')
    const { pathname, search } = await smtp.link(email, 'invitations/accept')
    const other = await ann.context().newPage()
    await other.goto(pathname + search)
    await other.getByText('You are signed in with another email address').waitFor()
    await bo.goto(pathname + search)
    await audit(bo, 'org-invitation')
    await follow(bo, 'Create an account')
    await bo.submit('Create account', { Name: 'Bo', Password: PASSWORD })
    await bo.submit('Accept invitation')
    await bo.see('You have joined')
    expect(await bo.getByRole('link', { name: 'API keys' }).count()).toBe(0)

    await follow(ann, 'Members')
    await ann.getByLabel(`Role of ${email}`, { exact: true }).selectOption('admin')
    await ann.submit(`Save the role of ${email}`)
    await audit(ann, 'org-members')
    await bo.reload()
    await follow(bo, 'API keys')
    await bo.submit('Create API key', { Name: 'CI' })
    const key = app.as({ accessToken: await bo.locator('#key').innerText() })
    await audit(bo, 'org-keys')
    expect((await key.get('/api/v1/orgs')).body.items).toMatchObject([{ name: 'Acme', role: 'member' }])
    await bo.submit('Revoke CI')
    await key.get('/api/v1/orgs').expect(401)

    await follow(ann, `Remove ${email}…`)
    await ann.submit(`Remove ${email}`)
    expect((await bo.reload()).status()).toBe(404)
    await follow(ann, 'Settings')
    await follow(ann, 'Delete this organisation…')
    await ann.submit('Delete permanently', { 'Name of the organisation': 'Acne' })
    await audit(ann, 'org-delete')
    await ann.submit('Delete permanently', { 'Name of the organisation': 'acme ' })
    await ann.see('You are not in any organisation')
    expect([...ann.problems, ...bo.problems]).toEqual([])
  },
)

test('invitations are answered at /orgs, and an expired one is sent again', async () => {
  const [acme, other, bo] = [await newOwner(app), await newOwner(app, MARKUP), await app.register()]
  const invite = async (owner, more = {}) =>
    (await owner.post(`/api/v1/orgs/${owner.orgId}/invitations`).send({ email: bo.user.email, ...more })).body
  const { id } = await invite(acme, { until: new Date(Date.now() + 3_600_000) })
  await invite(other)
  await app.store
    .forMigrations()
    .collection({ name: 'org-invitations' })
    .update(id, { expiresAt: new Date().toISOString() })

  const [admin, tab] = [await openTab(app.url), await openTab(app.url)]
  await admin.goto(`/orgs/${acme.orgId}/invitations`)
  await admin.submit('Sign in', { Email: acme.user.email, Password: PASSWORD })
  await admin.getByText('expired', { exact: true }).waitFor()
  await admin.audit('org-invitations-expired')
  await admin.submit('Send again')
  await admin.goto('/account/delete')
  await admin.see('The organisation Acme is deleted too')
  await admin.audit('account-delete-with-orgs')

  await tab.goto('/orgs')
  await tab.submit('Sign in', { Email: bo.user.email, Password: PASSWORD })
  await tab.see('Confirm your email address to see')
  const token = (await smtp.link(bo.user.email, 'verify-email')).searchParams.get('token')
  await bo.post('/api/v1/auth/verify-email').send({ token })
  await tab.reload()
  await tab.audit('orgs-invited')
  await tab.submit(`Decline the invitation to ${MARKUP}`)
  await tab.submit('Accept the invitation to Acme')
  await tab.see('You have joined')
  expect([...admin.problems, ...tab.problems]).toEqual([])
})
