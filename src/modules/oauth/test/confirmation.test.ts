import { randomUUID } from 'node:crypto'
import { onEachDatabase } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { mailServer } from '../../../../test/support/mail.js'
import { startWithProviders, visitor } from './providers.js'

const AUTH = '/api/v1/auth'
const CODE_PAGE = '/confirm-sign-in/code'

onEachDatabase((emptyDatabase) => {
  let service, smtp
  let [lastId, isMaxAgeIgnored] = [0, false]
  beforeAll(async () => {
    smtp = await (await mailServer()).start()
    const settings = { ...(await emptyDatabase()), SMTP_URL: smtp.url, CORS_ORIGINS: 'https://app.test' }
    function middleware(ctx, next) {
      if (isMaxAgeIgnored && ctx.query.max_age) ctx.query = { ...ctx.query, max_age: '86400' }
      return next()
    }
    service = await startWithProviders(settings, {}, { middleware })
  })

  /** Someone with an account at GitHub, which never says when its user last proved who they are. */
  function newPerson() {
    const login = randomUUID()
    const email = `${login}@example.com`
    service.people[login] = { id: ++lastId, emails: [{ email, primary: true, verified: true }] }
    return { login, email }
  }

  async function signInFromApp({ login }) {
    const { url } = await visitor(service.site).signIn('/auth/github?returnTo=https://app.test/', { login })
    const { body } = await service.app.post(`${AUTH}/exchange`).send({ code: url.searchParams.get('code') })
    return service.app.as(body)
  }

  async function returningUser() {
    const person = newPerson()
    await signInFromApp(person)
    return { ...person, client: await signInFromApp(person) }
  }

  async function codeFor({ client, email }) {
    await client.post(`${AUTH}/sign-in-code`).expect(202)
    return /[A-Z]{4}(-[A-Z]{4}){3}/.exec((await smtp.next(email, /Confirm your sign-in/)).text)[0]
  }

  const confirm = (client, code) => client.post(`${AUTH}/confirm-sign-in`).send({ code })
  const deleteAccount = (client) => client.post(`${AUTH}/delete-account`).send({})

  test('the sign-in that creates an account needs no code', async () => {
    await deleteAccount(await signInFromApp(newPerson())).expect(204)
  })

  test('any later sign-in needs the emailed code, which works once, and only in the session that asked', async () => {
    const ann = await returningUser()
    const other = await signInFromApp(ann)
    await deleteAccount(ann.client).expect(403, /CONFIRMATION_REQUIRED/)
    const code = await codeFor(ann)
    const { items } = await service.app.store.collection({ name: 'sign-in-codes' }).page({}, { limit: 9 })
    expect(items).toEqual([{ id: expect.stringMatching(/^[\da-f]{64}$/), expiresAt: expect.any(String) }])

    await confirm(other, code).expect(422)
    await confirm(ann.client, 'BBBB-BBBB-BBBB-BBBB').expect(422)
    await confirm(ann.client, code.toLowerCase().replaceAll('-', ' ')).expect(204)
    await confirm(ann.client, code).expect(422)
    await deleteAccount(other).expect(403, /CONFIRMATION_REQUIRED/)
    await deleteAccount(ann.client).expect(204)
  })

  test("other modules' rule of a recent sign-in, as for adding a passkey, needs the code too", async () => {
    const ann = await returningUser()
    const { api: identity } = service.app.modules.find(({ name }) => name === 'identity')
    const { items } = (await ann.client.get('/api/v1/sessions')).body
    const actor = { id: ann.client.user.id, sessionId: items.find(({ current }) => current).id }
    await expect(identity.requireRecentSignIn(actor)).rejects.toMatchObject({ code: 'CONFIRMATION_REQUIRED' })
    await confirm(ann.client, await codeFor(ann)).expect(204)
    expect(await identity.requireRecentSignIn(actor)).toMatchObject({ email: ann.email })
  })

  test('a code proves a sign-in for ten minutes, and only a new session can ask for one', async () => {
    const ann = await returningUser()
    const other = await signInFromApp(ann)
    await confirm(ann.client, await codeFor(ann)).expect(204)
    await ann.client.post(`${AUTH}/sign-in-code`).expect(409)
    setClockAhead(660)
    await deleteAccount(ann.client).expect(403, /FORBIDDEN/)
    await deleteAccount(other).expect(403, /FORBIDDEN/)
    await other.post(`${AUTH}/sign-in-code`).expect(409)
  })

  async function linkFor(browser, { email }) {
    await browser.go('/confirm-sign-in', { returnTo: '/account' })
    return smtp.link(email, CODE_PAGE.slice(1))
  }

  test('on the pages, signing in again leads to an emailed link, which opening does not use up', async () => {
    const [ann, browser] = [newPerson(), visitor(service.site)]
    await browser.signIn('/auth/github', ann)
    setClockAhead(660)
    expect((await browser.go('/account/delete', {})).url.pathname).toBe('/login')
    const { url } = await browser.signIn('/auth/github?returnTo=/account', ann)
    expect(url.pathname + url.search).toBe('/confirm-sign-in?returnTo=%2Faccount')

    const link = await linkFor(browser, ann)
    const code = link.searchParams.get('token')
    await visitor(service.site).go(link)
    expect((await browser.go(link)).html).toContain(`value="${code}"`)
    for (const path of ['/account/delete', '/account/email'])
      expect((await browser.go(path, {})).url.pathname).toBe('/confirm-sign-in')

    expect((await browser.go(CODE_PAGE, { code, returnTo: '/account' })).url.pathname).toBe('/account')
    expect((await browser.go('/account/delete', {})).html).toContain('Your account has been deleted')
    expect(JSON.stringify(service.app.logs)).not.toContain(code)
  })

  test('a code expires after 15 minutes', async () => {
    const [ann, browser] = [await returningUser(), visitor(service.site)]
    await browser.signIn('/auth/github', { login: ann.login })
    const code = (await linkFor(browser, ann)).searchParams.get('token')
    setClockAhead(901)
    expect((await browser.go(CODE_PAGE, { code })).status).toBe(422)
    expect((await browser.go('/confirm-sign-in', {})).url.pathname).toBe('/login')
  })

  test('a provider that is told to ask again, and does not, leads to the code too', async () => {
    const [login, browser] = [randomUUID(), visitor(service.site)]
    service.people[login] = { email: `${login}@example.com`, email_verified: true }
    await browser.signIn('/auth/oidc', { login })
    setClockAhead(660)
    isMaxAgeIgnored = true
    expect((await browser.go('/auth/oidc')).url.pathname).toBe('/confirm-sign-in')
  })
})
