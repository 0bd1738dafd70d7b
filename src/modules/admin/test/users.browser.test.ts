import { useApp } from '../../../../test/support/app.js'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { ADMIN } from '../../../../test/support/client.js'

const app = useApp()

test.each([true, false])(
  'an admin finds a user, changes the role and deletes them (scripts: %s)',
  async (javaScriptEnabled) => {
    const { email } = (await app.register({ name: MARKUP, email: `${javaScriptEnabled}@example.com` })).user
    const tab = await openTab(app.url, { javaScriptEnabled })
    await tab.goto('/admin/users')
    await tab.submit('Sign in', { Email: ADMIN.ADMIN_EMAIL, Password: ADMIN.ADMIN_PASSWORD })
    await tab.see(MARKUP)
    await tab.getByLabel(`Role of ${email}`, { exact: true }).selectOption('admin')
    await tab.submit(`Save the role of ${email}`)
    await tab.see(`${email} now has the role admin`)
    if (javaScriptEnabled) await tab.audit('admin-users')

    await tab.submit('Find', { 'Find by name or email': `${MARKUP} nobody` })
    await tab.see('No user matches')
    await tab.submit('Find', { 'Find by name or email': email.toUpperCase() })
    expect(await tab.getByRole('button', { name: 'Delete permanently' }).isVisible()).toBe(false)
    await tab.getByText('Delete…').click()
    await tab.submit(`Delete permanently: ${email}`)
    await tab.see('The user has been deleted')
    await app.register({ email })

    await tab.submit(`Suspend ${ADMIN.ADMIN_EMAIL}`)
    await tab.see("The last admin can't be suspended")
    expect(new URL(tab.url()).pathname).toBe('/admin/users')
  },
)
