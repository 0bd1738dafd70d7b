import { hash, randomUUID } from 'node:crypto'
import { jest } from '@jest/globals'
import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { startWithProviders, visitor } from './providers.js'

const FRONT_END = 'https://front.test'
const LINK = /\/auth\/oidc\?link=\w+/
const UNLINK = /\/account\/links\/\w+\/unlink/

afterEach(() => jest.restoreAllMocks())

onEachDatabase((emptyDatabase) => {
  let app, site, people, openId, smtp
  beforeAll(async () => {
    smtp = await (await mailServer()).start()
    const settings = {
      ...(await emptyDatabase()),
      SMTP_URL: smtp.url,
      CORS_ORIGINS: FRONT_END,
      TRUST_PROXY: '1',
    }
    ;({ app, site, people, openId } = await startWithProviders(settings))
  })

  function person(claims = {}) {
    const login = randomUUID()
    people[login] = { email: `${login}@example.com`, email_verified: true, name: 'Ann', ...claims }
    return { login }
  }
  async function signedIn(form, start = '/auth/oidc') {
    const browser = visitor(site)
    return { ...browser, page: await browser.signIn(start, form) }
  }
  async function withPassword({ user }) {
    const browser = visitor(site)
    await browser.go('/login', { email: user.email, password: PASSWORD })
    return browser
  }
  const tokenAt = async (email, page) => (await smtp.link(email, page)).searchParams.get('token')
  async function reset(email) {
    await app.post('/api/v1/auth/forgot-password').send({ email })
    const token = await tokenAt(email, 'reset-password')
    await app.post('/api/v1/auth/reset-password').send({ token, password: PASSWORD }).expect(204)
  }

  test('the first sign-in creates an account, which is found again by subject even if the email address changes', async () => {
    const ann = person({ name: '😀'.repeat(200) })
    const first = await signedIn(ann, '/auth/oidc?returnTo=/account')
    const user = await first.me()
    expect([first.page.url.pathname, user]).toMatchObject([
      '/account',
      { email: people[ann.login].email, emailVerified: true, role: 'user', name: '😀'.repeat(100) },
    ])
    expect(first.visited.find((url) => url.includes('/auth?'))).toMatch(
      /(?=.*code_challenge_method=S256)(?=.*state=)(?=.*nonce=)/,
    )

    people[ann.login].email = 'admin@example.com'
    const again = await signedIn(ann, '/auth/oidc?returnTo=https://foe.test/')
    expect([again.page.url.href, await again.me()]).toEqual([`${site}/`, user])
    await app.post('/api/v1/auth/login').send({ email: user.email, password: PASSWORD }).expect(401)
  })

  test('an account is linked by email address only if both sides have verified it', async () => {
    const ann = await app.register()
    const { email } = ann.user
    const refused = async (form) => {
      const { page, me } = await signedIn(form)
      expect([page.status, page.html, await me()]).toEqual([
        409,
        expect.stringContaining('link Acme on the account page'),
        null,
      ])
    }
    await refused(person({ email }))
    await app.post('/api/v1/auth/verify-email').send({ token: await tokenAt(email, 'verify-email') })
    for (const email_verified of [false, undefined, 'false']) await refused(person({ email, email_verified }))
    expect((await (await signedIn(person({ email: email.toUpperCase() }))).me()).id).toBe(ann.user.id)
  })

  test('a user links a provider from the account page, and only from there', async () => {
    const [ann, bo, hers] = [await app.register(), await app.register(), person()]
    const [anns, bos] = [await withPassword(ann), await withPassword(bo)]
    const link = await anns.onAccount(LINK)
    expect((await bos.go(link)).status).toBe(403)

    expect((await anns.signIn(link, hers)).html).toContain('You can now sign in with Acme')
    expect((await (await signedIn(hers)).me()).id).toBe(ann.user.id)
    expect((await bos.signIn(await bos.onAccount(LINK), hers)).status).toBe(409)

    const unlink = await anns.onAccount(UNLINK)
    expect([(await bos.go(unlink, {})).status, (await anns.go(unlink, {})).status]).toEqual([404, 200])
    expect((await (await signedIn(hers)).me()).id).not.toBe(ann.user.id)
  })

  test("whoever registered another person's email address, by password or provider, loses access when its owner recovers the account", async () => {
    const [byPassword, linked] = [await app.register(), person()]
    const squatter = await withPassword(byPassword)
    await squatter.signIn(await squatter.onAccount(LINK), linked)
    const byProvider = person({ email_verified: false })
    const other = await signedIn(byProvider)

    for (const [browser, theirs] of [
      [squatter, linked],
      [other, byProvider],
    ]) {
      const { id, email } = await browser.me()
      const owner = person({ email })
      expect((await signedIn(owner)).page.status).toBe(409)
      await reset(email)
      expect((await (await signedIn(owner)).me()).id).toBe(id)
      expect(await browser.me()).toBeNull()
      expect((await (await signedIn(theirs)).me())?.id).not.toBe(id)
    }
  })

  test('they also lose access if the owner had opened the confirmation link before recovering the account', async () => {
    const squatter = await app.register()
    const { email } = squatter.user
    const [browser, theirs] = [await withPassword(squatter), person()]
    await browser.signIn(await browser.onAccount(LINK), theirs)
    const token = await tokenAt(email, 'verify-email')
    await app
      .post('/api/v1/auth/verify-email')
      .set('X-Forwarded-For', '192.0.2.1')
      .send({ token })
      .expect(204)

    const owner = person({ email })
    expect((await signedIn(owner)).page.status).toBe(409)
    await reset(email)
    expect((await (await signedIn(owner)).me()).id).toBe(squatter.user.id)
    expect((await (await signedIn(theirs)).me()).id).not.toBe(squatter.user.id)
  })

  test("they can't move their account to someone's email address, even if its owner opens the link", async () => {
    const [squatter, email] = [await app.register(), `${randomUUID()}@example.com`]
    await squatter.post('/api/v1/auth/email').send({ email, password: PASSWORD }).expect(202)
    const token = await tokenAt(email, 'verify-email')
    await app.post('/api/v1/auth/verify-email').send({ token }).expect(401)
    const owner = await (await signedIn(person({ email }))).me()
    expect(owner.email).toBe(email)
    expect(owner.id).not.toBe(squatter.user.id)
  })

  test('an account with no password keeps its last link until it has set one by email', async () => {
    const ann = person()
    const browser = await signedIn(ann)
    await browser.signIn(await browser.onAccount(LINK), person())
    const both = (await browser.go('/account')).html.match(new RegExp(UNLINK, 'g'))
    const outcomes = await Promise.all(both.map((path) => browser.go(path, {})))
    expect(outcomes.map(({ status }) => status).sort()).toEqual([200, 409])

    const { email } = await browser.me()
    await browser.go('/account/password-link', {})
    await browser.go('/reset-password', { token: await tokenAt(email, 'reset-password'), password: PASSWORD })
    const again = await withPassword({ user: { email } })
    expect((await again.go(await again.onAccount(UNLINK), {})).status).toBe(200)
  })

  test('an account with no password can be deleted soon after a sign-in, along with its links', async () => {
    const ann = person()
    const browser = await signedIn(ann)
    const { id } = await browser.me()
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 11 * 60_000)
    expect((await browser.go('/account/delete', {})).html).toContain('Sign in again')
    jest.restoreAllMocks()

    expect((await browser.go('/account/delete', {})).html).toContain('Your account has been deleted')
    await app.runJobs()
    const links = app.store.forMigrations().collection({ name: 'oauth-links', indexes: [['userId']] })
    expect(await links.count({ userId: id })).toBe(0)
    expect((await (await signedIn(ann)).me()).id).not.toBe(id)
  })

  test('the callback works once, and only in the browser that started the sign-in', async () => {
    const [browser, other] = [visitor(site), visitor(site)]
    await other.go('/auth/oidc')
    const { url } = await browser.signIn('/auth/oidc', person(), /\/callback/)
    expect([(await other.go(url)).status, await other.me()]).toEqual([400, null])
    expect((await browser.go(url.href.replace('/oidc/', '/github/'))).status).toBe(400)
    await browser.go('/auth/oidc')
    expect([(await browser.go(url)).status, (await browser.go(url)).status]).toEqual([200, 400])
  })

  test('a front end gets a code that it exchanges once for tokens', async () => {
    const exchange = (body) => app.post('/api/v1/auth/exchange').send(body)
    async function codeFor(more = '') {
      const { page, me } = await signedIn(
        person(),
        `/auth/oidc?returnTo=${encodeURIComponent(`${FRONT_END}/in?a=1`)}${more}`,
      )
      expect([page.url.href, await me()]).toEqual([
        expect.stringMatching(/^https:\/\/front.test\/in\?a=1&code=[\w-]+$/),
        null,
      ])
      return page.url.searchParams.get('code')
    }

    const code = await codeFor()
    const { body } = await exchange({ code }).expect(200)
    await app.as(body).get('/api/v1/users/me').expect(200, body.user)
    await exchange({ code }).expect(401)

    const codeVerifier = randomUUID()
    const challenge = `&codeChallenge=${hash('sha256', codeVerifier, 'base64url')}`
    await exchange({ code: await codeFor(challenge) }).expect(401)
    await exchange({ code: await codeFor(), codeVerifier }).expect(401)
    await exchange({ code: await codeFor(challenge), codeVerifier }).expect(200)

    const late = await codeFor()
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 61_000)
    await exchange({ code: late }).expect(401)
  })

  test('GitHub gives its primary email address, and a user who is renamed there stays the same', async () => {
    const emails = [
      { email: 'other@example.com', primary: false, verified: true },
      { email: 'octo@example.com', primary: true, verified: false },
    ]
    people.octo = people.renamed = { id: 42, emails }
    const user = await (await signedIn({ login: 'octo' }, '/auth/github')).me()
    expect(user).toMatchObject({ name: 'octo', email: 'octo@example.com', emailVerified: false })
    expect(await (await signedIn({ login: 'renamed' }, '/auth/github')).me()).toEqual(user)
  })

  test('a declined sign-in, a missing email address and a provider that goes down each get a clear page', async () => {
    for (const start of ['/auth/oidc', '/auth/github']) {
      expect((await signedIn({ deny: '1' }, start)).page).toMatchObject({
        status: 403,
        html: expect.stringContaining('was declined'),
      })
    }
    const { page } = await signedIn({ deny: '1' }, `/auth/oidc?returnTo=${FRONT_END}/in`)
    expect(page.html).toContain(`href="${FRONT_END}/in?error=SIGN_IN_DECLINED"`)
    for (const email of [undefined, 'not an address']) {
      expect((await signedIn(person({ email }))).page.html).toContain(
        'Acme did not provide a valid email address',
      )
    }

    const browser = visitor(site)
    const { url } = await browser.signIn('/auth/oidc', person(), /\/callback/)
    openId.stop()
    expect(await browser.go(url)).toMatchObject({
      status: 503,
      html: expect.stringContaining('Acme is unavailable right now'),
    })
    expect((await browser.go('/auth/oidc')).html).toContain('Acme is unavailable right now')
    await openId.start()
    expect(app.logs.filter(({ level }) => level === 'error')).toEqual([])
  })
})

test('a provider that is down at first is tried again', async () => {
  const { site, openId } = await startWithProviders()
  openId.stop()
  expect((await visitor(site).go('/auth/oidc')).status).toBe(503)
  await openId.start()
  expect((await visitor(site).go('/auth/oidc')).html).toContain('Allow')
})

test('each provider is turned on by its settings, and incomplete settings fail startup', async () => {
  const none = await startApp()
  await none.get('/auth/oidc').expect(404)
  expect((await none.get('/login')).text).not.toContain('Continue with')

  const google = await startApp({ GOOGLE_CLIENT_ID: 'a', GOOGLE_CLIENT_SECRET: 'b' })
  for (const page of ['/login', '/register']) {
    await google
      .get(`${page}?returnTo=/a`)
      .expect(/href="\/auth\/google\?returnTo=%2Fa">Continue with Google/)
  }

  await expect(startApp({ GITHUB_CLIENT_ID: 'a' })).rejects.toThrow(
    'GITHUB_CLIENT_SECRET is required when GITHUB_CLIENT_ID is set',
  )
  await expect(
    startApp({ OIDC_ISSUER: 'http://id.test', OIDC_CLIENT_ID: 'a', OIDC_CLIENT_SECRET: 'b' }),
  ).rejects.toThrow('OIDC_ISSUER must be an https URL, or http on loopback')
})
