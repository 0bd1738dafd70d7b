import { moduleOf, onEachDatabase, startApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { mailServer } from '../../../../test/support/mail.js'
import { startFieldService } from './field-service.js'
import { newKey, newMember, newOwner } from './support.js'
import { pathOf } from './tasks.js'

const DAY = 86_400
const invite = async (admin, email, more = {}) =>
  (
    await admin
      .post(pathOf(admin, '/invitations'))
      .send({ email, ...more })
      .expect(201)
  ).body
const resend = (admin, { id }) => admin.post(pathOf(admin, `/invitations/${id}/resend`))
const listOf = async (admin) => (await admin.get(pathOf(admin, '/invitations')).expect(200)).body.items
const stored = ({ store }) => store.forMigrations().collection({ name: 'org-invitations' })
const expire = (app, { id }) => stored(app).update(id, { expiresAt: new Date().toISOString() })
const received = async (user) => (await user.get('/api/v1/invitations').expect(200)).body.items

onEachDatabase((emptyDatabase) => {
  async function start(settings = {}) {
    const smtp = await (await mailServer()).start()
    const app = await startFieldService({
      ...(await emptyDatabase()),
      SMTP_URL: smtp.url,
      JOBS: 'off',
      ...settings,
    })
    const tokenFor = async (email, page = 'invitations/accept') =>
      (await app.runJobs(), await smtp.link(email, page)).searchParams.get('token')
    return { app, smtp, tokenFor, owner: await newOwner(app) }
  }

  test('the email and its page name the inviter, the role and the end of access', async () => {
    const { app, smtp, owner } = await start()
    await invite(owner, 'bo@example.com', { role: 'technician', until: new Date(Date.now() + 3_600_000) })
    await app.runJobs()
    const { text } = await smtp.next('bo@example.com', /invited/)
    const { pathname, search } = new URL(/http\S+/.exec(text)[0])
    for (const shown of [text, (await app.get(pathname + search).accept('html')).text])
      for (const part of [owner.user.name, 'Role: Field technician', 'Access ends'])
        expect(shown).toContain(part)
    expect(text).not.toContain('7 days')
  })

  test('an expired invitation is listed, and sending it again gives a new link and a new week', async () => {
    const { app, smtp, owner, tokenFor } = await start()
    const bo = await app.register()
    const accept = (token) => bo.post('/api/v1/invitations/accept').send({ token })
    const invitation = await invite(owner, bo.user.email)
    const first = await tokenFor(bo.user.email)
    expect(
      Date.parse((await stored(app).get(invitation.id)).keptUntil) - Date.parse(invitation.expiresAt),
    ).toBe(30 * DAY * 1000)
    await expire(app, invitation)
    expect(await listOf(owner)).toMatchObject([{ id: invitation.id, expired: true }])

    const admin = await newMember(app, owner, 'admin')
    await resend(owner, invitation).expect(200)
    setClockAhead(1)
    const { body } = await resend(admin, invitation).expect(200)
    expect(body).toMatchObject({ id: invitation.id, expired: false, createdBy: admin.user.id })
    expect((Date.parse(body.expiresAt) - Date.now()) / 1000 / DAY).toBeCloseTo(7)
    await accept(first).expect(422)
    await accept(await tokenFor(bo.user.email)).expect(200)
    expect(smtp.mails.filter(({ subject }) => /invited/.test(subject))).toEqual([])
  })

  test('only the proved owner of an address sees its invitations, and accepts or declines them', async () => {
    const { app, owner, tokenFor } = await start()
    const [other, third] = [await newOwner(app, 'Other'), await newOwner(app)]
    const bo = await app.register({ email: 'bo@example.com' })
    const wanted = await invite(owner, 'Bo@example.com', { role: 'accountant' })
    const [unwanted, expired] = [await invite(other, 'bo@example.com'), await invite(third, 'bo@example.com')]
    const someoneElses = await invite(owner, 'cy@example.com')
    await expire(app, expired)
    const answer = ({ id }, verb) => bo.post(`/api/v1/invitations/${id}/${verb}`)

    const users = app.store.forMigrations().collection({ name: 'users' })
    for (const emailStatus of ['confirmed', 'unconfirmed']) {
      await users.update(bo.user.id, { emailStatus })
      expect(await received(bo)).toEqual([])
      expect((await bo.get('/orgs').accept('html').expect(200)).text).not.toContain('Acme')
      for (const verb of ['accept', 'decline']) await answer(wanted, verb).expect(404)
    }

    const token = await tokenFor('bo@example.com', 'verify-email')
    await bo.post('/api/v1/auth/verify-email').send({ token })
    expect(await received(bo)).toMatchObject([
      { orgName: 'Other' },
      { id: wanted.id, orgName: 'Acme', roleLabel: 'Accountant', inviterName: owner.user.name },
    ])
    for (const each of [expired, someoneElses]) await answer(each, 'accept').expect(404)
    await answer(unwanted, 'decline').expect(204)
    await answer(wanted, 'accept').expect(200, {
      id: owner.orgId,
      name: 'Acme',
      timeZone: 'UTC',
      requireTwoFactor: false,
      role: 'accountant',
    })
    expect([await received(bo), await listOf(other)]).toEqual([[], []])
    await bo.get(pathOf(other)).expect(404)
  })
})

test('sending again follows the rules of inviting', async () => {
  const app = await startApp({ JOBS: 'off' })
  const [owner, stranger, joined] = [await newOwner(app), await newOwner(app), await app.register()]
  const [plain, toOwn] = [await invite(owner, 'a@a.test'), await invite(owner, 'b@a.test', { role: 'owner' })]
  const brief = await invite(owner, 'c@a.test', { until: new Date(Date.now() + 60_000) })
  const needless = await invite(owner, joined.user.email)
  const orgs = app.modules.find(({ name }) => name === 'orgs').api
  await orgs.addMember(await orgs.forJob(owner.orgId), joined.user.id, 'member')

  await resend(stranger, plain).expect(404)
  await resend(await newMember(app, owner), plain).expect(403)
  await resend(await newKey(app, owner), plain).expect(403)
  await resend(await newMember(app, owner, 'admin', { until: new Date(Date.now() + 60_000) }), plain).expect(
    403,
  )
  await resend(await newMember(app, owner, 'admin'), toOwn).expect(403)
  await resend(owner, needless).expect(409, /already a member/)
  setClockAhead(61)
  await resend(owner, brief).expect(409, /has ended/)
})

test("sending again counts towards the recipient's limit, on GraphQL too", async () => {
  const app = await startApp({ AUTH_RATE_LIMIT_MAX: '2', JOBS: 'off' })
  const [owner, other] = [await newOwner(app), await newOwner(app)]
  const { id } = await invite(owner, 'a@a.test')
  await invite(other, 'a@a.test')
  const { errors } = await owner.graphql(
    `mutation { resendOrgInvitation(orgId: "${owner.orgId}", id: "${id}") { id } }`,
  )
  expect(errors[0].extensions.code).toBe('RATE_LIMITED')
})

test('events say who was invited', async () => {
  const seen = []
  const setup = ({ events }) => (
    events.beforeCommit('org.invitation-*', (event) => void seen.push(event)),
    {}
  )
  const app = await startApp({ JOBS: 'off' }, { modules: [moduleOf(setup)] })
  const [owner, bo] = [await newOwner(app), await app.register({ email: 'bo@xn--mnchen-3ya.example' })]
  await app.store.forMigrations().collection({ name: 'users' }).update(bo.user.id, { emailStatus: 'proved' })
  const email = 'bo@münchen.example'
  const first = await invite(owner, email)
  await resend(owner, first).expect(200)
  expect(await received(bo)).toHaveLength(1)
  await bo.post(`/api/v1/invitations/${first.id}/decline`).expect(204)
  await bo.post(`/api/v1/invitations/${(await invite(owner, email)).id}/accept`).expect(200)
  expect(seen.map(({ name, data }) => [name, data.email])).toEqual(
    ['created', 'resent', 'declined', 'created', 'accepted'].map((what) => [`org.invitation-${what}`, email]),
  )
})
