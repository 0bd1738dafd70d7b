import { securityEventsOf } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { startWithProviders, visitor } from './providers.js'

test('a provider that was unlinked joins again only if the user links it', async () => {
  const { app, site, people } = await startWithProviders()
  const email = 'ann@example.com'
  await app.modules
    .find(({ name }) => name === 'identity')
    .api.create({ email, name: 'Ann', password: PASSWORD, emailVerified: true }, {})
  people.ann = people.namesake = { email, email_verified: true }
  const statusAs = async (login) => (await visitor(site).signIn('/auth/oidc', { login })).status

  const browser = visitor(site)
  await browser.signIn('/auth/oidc', { login: 'ann' })
  await browser.go(await browser.onAccount(/\/account\/links\/\w+\/unlink/), {})
  expect([await statusAs('ann'), await statusAs('namesake')]).toEqual([409, 409])
  expect((await securityEventsOf(app)).slice(-3).map(({ event }) => event)).toEqual([
    'oauth.unlinked',
    'oauth.failed',
    'oauth.failed',
  ])

  await browser.signIn(await browser.onAccount(/\/auth\/oidc\?link=\w+/), { login: 'ann' })
  expect([await statusAs('ann'), await statusAs('namesake')]).toEqual([200, 409])
})
