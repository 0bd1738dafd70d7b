import { randomUUID } from 'node:crypto'
import { startApp } from '../../../../test/support/app.js'
import { freePort } from '../../../../test/support/servers.js'
import { answerFor, CLIENT, startOpenId, visitor } from './providers.js'

const credentials = { OIDC_CLIENT_ID: CLIENT.id, OIDC_CLIENT_SECRET: CLIENT.secret }

describe.each([
  ['https://login.microsoftonline.com/0b1f6471-1bf0-4dda-aec3-cb9272f09590/v2.0', true],
  ['https://login.microsoftonline.com.example.test', false],
])('with the issuer %s', (issuer, isEntra) => {
  const people = {}
  let app, site, provider
  beforeAll(async () => {
    const PORT = `${await freePort()}`
    site = `http://localhost:${PORT}`
    provider = await startOpenId(`${site}/auth/oidc/callback`, people, { issuer })
    answerFor(issuer, provider.url)
    app = await startApp({ PORT, OIDC_ISSUER: issuer, ...credentials })
  })

  async function signIn(idToken, userInfo = idToken) {
    const [login, browser] = [randomUUID(), visitor(site)]
    people[login] = { ...userInfo, idToken }
    const { url } = await browser.go('/auth/oidc')
    await browser.signIn(url.href.replace(issuer, provider.url), { login })
    return browser.me()
  }

  test.each([
    [{ xms_edov: true }, isEntra],
    [{ xms_edov: false }, false],
    [{}, false],
  ])('an email address with %j is verified: %s', async (claims, isVerified) => {
    const email = `${randomUUID()}@example.com`
    const { api: identity } = app.modules.find((module) => module.name === 'identity')
    const { id } = await identity.create({ email, name: 'Ann', emailVerified: true }, {})
    expect((await signIn({ email, ...claims }))?.id).toBe(isVerified ? id : undefined)
    expect((await signIn({ email: `new-${email}`, ...claims })).emailVerified).toBe(isVerified)
  })

  test('xms_edov does not verify an email address from UserInfo', async () => {
    const user = await signIn({ xms_edov: true }, { email: `${randomUUID()}@example.com` })
    expect(user.emailVerified).toBe(false)
  })
})

test('Apple is refused by name at startup', async () => {
  await expect(startApp({ OIDC_ISSUER: 'https://appleid.apple.com', ...credentials })).rejects.toThrow(
    'Sign in with Apple is not supported',
  )
})
