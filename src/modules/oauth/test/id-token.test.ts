import { randomUUID } from 'node:crypto'
import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose'
import { CLIENT, startWithProviders, visitor } from './providers.js'

let service, replace
beforeAll(async () => {
  async function middleware(ctx, next) {
    await next()
    if (ctx.body?.id_token) ctx.body = { ...ctx.body, id_token: await replace(ctx.body.id_token) }
    if (ctx.body?.jwks_uri)
      ctx.body = { ...ctx.body, id_token_signing_alg_values_supported: ['RS256', 'HS256', 'none'] }
  }
  service = await startWithProviders({}, {}, { middleware })
})

const signed = (token, header, key) => new SignJWT(decodeJwt(token)).setProtectedHeader(header).sign(key)

test.each([
  ["the provider's key", (token) => token, true],
  ['the client secret', (token) => signed(token, { alg: 'HS256' }, Buffer.from(CLIENT.secret)), true],
  ['another secret', (token) => signed(token, { alg: 'HS256' }, Buffer.from('another secret')), false],
  [
    'another key',
    async (token) => signed(token, decodeProtectedHeader(token), (await generateKeyPair('RS256')).privateKey),
    false,
  ],
  ['nothing', (token) => new UnsecuredJWT(decodeJwt(token)).encode(), false],
])('an ID token that is signed with %s', async (_, change, isAccepted) => {
  replace = change
  const [login, browser] = [randomUUID(), visitor(service.site)]
  service.people[login] = { email: `${login}@example.com`, email_verified: true }
  const { status } = await browser.signIn('/auth/oidc', { login })
  expect([status, (await browser.me()) !== null]).toEqual([isAccepted ? 200 : 503, isAccepted])
})
