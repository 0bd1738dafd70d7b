import { useApp } from '../../../../test/support/app.js'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { ADMIN } from '../../../../test/support/client.js'

const app = useApp()

test.each([true, false])(
  'an API key is created and revoked from the account page (scripts: %s)',
  async (javaScriptEnabled) => {
    const tab = await openTab(app.url, { javaScriptEnabled })
    const audit = (name) => javaScriptEnabled && tab.audit(name)
    await tab.goto('/account')
    await tab.submit('Sign in', { Email: ADMIN.ADMIN_EMAIL, Password: ADMIN.ADMIN_PASSWORD })
    await tab.getByRole('link', { name: 'Create API key' }).click()
    await tab.getByLabel('users:manage').check()
    await tab.submit('Create API key', { Name: MARKUP, Expires: '2999-01-01' })
    await tab.see('or clear the checkboxes')
    await audit('api-key-form')
    await tab.getByLabel('Only selected permissions').check()
    await tab.submit('Create API key')

    const secret = await tab.locator('#key').textContent()
    await tab.reload()
    expect(await tab.locator('#key').textContent()).toBe(secret)
    const key = app.as({ accessToken: secret })
    await key.get('/api/v1/users').expect(200)
    await key.patch('/api/v1/users/me').send({ name: 'A' }).expect(403)
    await audit('api-key-made')

    await tab.goto('/account')
    await tab.see(MARKUP)
    expect(await tab.content()).not.toContain(secret)
    await audit('account-keys')
    await tab.submit('Revoke')
    await key.get('/api/v1/users').expect(401)
  },
)
