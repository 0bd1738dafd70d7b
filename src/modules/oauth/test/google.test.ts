import { randomUUID } from 'node:crypto'
import { startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { freePort } from '../../../../test/support/servers.js'
import { answerFor, CLIENT, startOpenId, visitor } from './providers.js'

const GOOGLE = 'https://accounts.google.com'

describe.each([
  ['google', { GOOGLE_CLIENT_ID: CLIENT.id, GOOGLE_CLIENT_SECRET: CLIENT.secret }],
  ['oidc', { OIDC_ISSUER: GOOGLE, OIDC_CLIENT_ID: CLIENT.id, OIDC_CLIENT_SECRET: CLIENT.secret }],
])('Google as the provider %s', (name, settings) => {
  const people = {}
  let app, site, google, smtp
  beforeAll(async () => {
    const PORT = `${await freePort()}`
    site = `http://localhost:${PORT}`
    google = await startOpenId(`${site}/auth/${name}/callback`, people, { issuer: GOOGLE })
    answerFor(GOOGLE, google.url)
    smtp = await (await mailServer()).start()
    app = await startApp({ PORT, SMTP_URL: smtp.url, ...settings })
  })

  async function signIn(claims, login = randomUUID()) {
    const idToken = { email_verified: true, ...claims }
    people[login] = { ...idToken, idToken }
    const browser = visitor(site)
    const { url } = await browser.go(`/auth/${name}`)
    const { status } = await browser.signIn(url.href.replace(GOOGLE, google.url), { login })
    return { status, user: await browser.me(), login }
  }

  async function resetPassword(email) {
    await app.post('/api/v1/auth/forgot-password').send({ email })
    const token = (await smtp.link(email, 'reset-password')).searchParams.get('token')
    await app.post('/api/v1/auth/reset-password').send({ token, password: PASSWORD }).expect(204)
  }

  test.each([
    ['gmail.com', {}, true],
    ['GMail.com', {}, true],
    ['googlemail.com', {}, true],
    ['example.com', { hd: 'example.com' }, true],
    ['example.com', {}, false],
    ['example.com', { hd: '' }, false],
    ['example.com', { hd: 'example.com', email_verified: false }, false],
    ['notgmail.com', {}, false],
    ['gmail.com.example.com', {}, false],
  ])('an email address at %s with %j joins an existing account: %s', async (domain, claims, joins) => {
    const email = `${randomUUID()}@${domain}`
    const { api: identity } = app.modules.find((module) => module.name === 'identity')
    const { id } = await identity.create({ email, name: 'Ann', emailVerified: true }, {})
    const { status, user } = await signIn({ email, ...claims })
    expect([status, user?.id]).toEqual(joins ? [200, id] : [409, undefined])
  })

  test('an account whose email address Google does not host can be recovered by the owner of that email address', async () => {
    const email = `${randomUUID()}@example.com`
    const former = await signIn({ email })
    expect(former.user.emailVerified).toBe(false)
    expect((await signIn({ email }, former.login)).user.id).toBe(former.user.id)
    expect((await signIn({ email, hd: 'example.com' })).status).toBe(409)

    await resetPassword(email)
    expect(await signIn({ email }, former.login)).toMatchObject({ status: 409, user: null })
  })
})
