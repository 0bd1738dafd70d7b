import { randomUUID } from 'node:crypto'
import { setClockAhead } from '../../../../test/support/clock.js'
import { startWithProviders, visitor } from './providers.js'

let service
beforeAll(async () => (service = await startWithProviders({ CORS_ORIGINS: 'https://app.test' })))

/** A user who signed in at the provider 11 minutes ago, and whom it has just let through again without asking. */
async function withOldProviderSession() {
  const [login, browser] = [randomUUID(), visitor(service.site)]
  service.people[login] = { email: `${login}@example.com`, email_verified: true }
  await browser.signIn('/auth/oidc', { login })
  await browser.go('/logout', {})
  setClockAhead(660)
  return { login, browser }
}

test("a sign-in that rests on the provider's old session is not recent, and signing in again makes the provider ask", async () => {
  const { login, browser } = await withOldProviderSession()
  await browser.go('/auth/oidc')
  expect(await browser.me()).not.toBeNull()
  expect((await browser.go('/account/delete', {})).url.pathname).toBe('/login')
  expect((await browser.go(await browser.onAccount(/\/auth\/github\?link=\w+/))).url.pathname).toBe('/login')
  expect((await browser.go(await browser.onAccount(/\/account\/links\/\w+\/unlink/), {})).url.pathname).toBe(
    '/login',
  )

  const { url } = await browser.go('/auth/oidc')
  expect(url.pathname).toMatch(/^\/interaction/)
  await browser.go(url, { login })
  expect((await browser.go('/account/delete', {})).html).toContain('Your account has been deleted')
})

test('the same holds for a separate front end, which asks with reauthenticate', async () => {
  const { login, browser } = await withOldProviderSession()
  async function deleteAccountWith({ url }) {
    const { body } = await service.app
      .post('/api/v1/auth/exchange')
      .send({ code: url.searchParams.get('code') })
    return (await service.app.as(body).post('/api/v1/auth/delete-account').send({})).status
  }
  const start = '/auth/oidc?returnTo=https://app.test/'
  expect(await deleteAccountWith(await browser.go(start))).toBe(403)
  const { url } = await browser.go(`${start}&reauthenticate=true`)
  expect(await deleteAccountWith(await browser.go(url, { login }))).toBe(204)
})
