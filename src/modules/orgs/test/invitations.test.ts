import { startApp, useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { mailServer } from '../../../../test/support/mail.js'
import { eventually } from '../../../../test/support/servers.js'
import { newMember, newOwner } from './support.js'
import { pathOf } from './tasks.js'

let smtp
const app = useApp(async () => ({ SMTP_URL: (smtp = await (await mailServer()).start()).url }))

const invite = (owner, email, role?) => owner.post(pathOf(owner, '/invitations')).send({ email, role })
const tokenFor = async (email) => (await smtp.link(email, 'invitations/accept')).searchParams.get('token')
const accept = (user, token) => user.post('/api/v1/invitations/accept').send({ token })

test('someone with no account yet accepts once, and only with that email address', async () => {
  const owner = await newOwner(app, '<b>Acme</b>')
  const { body } = await invite(owner, ' Bo@Example.com ', 'admin').expect(201)
  expect((Date.parse(body.expiresAt) - Date.parse(body.createdAt)) / 86_400_000).toBeCloseTo(7)
  expect((await owner.get(pathOf(owner, '/invitations'))).body.items).toEqual([body])
  const mail = await eventually(() => smtp.mails.find(({ to }) => to.text === 'bo@example.com') ?? false)
  expect(mail.html).toContain('&lt;b&gt;Acme')
  const token = await tokenFor('bo@example.com')

  await accept(app, token).expect(401)
  await accept(await app.register(), token).expect(422, /another email address/)
  const bo = await app.register({ email: 'bo@example.com' })
  const responses = await Promise.all([accept(bo, token), accept(bo, token)])
  expect(responses.map(({ status }) => status).sort()).toEqual([200, 422])
  await bo.get(pathOf(owner)).expect(200, {
    id: owner.orgId,
    name: '<b>Acme</b>',
    timeZone: 'UTC',
    requireTwoFactor: false,
    role: 'admin',
  })
  expect((await owner.get(pathOf(owner, '/invitations'))).body.items).toEqual([])
  await invite(owner, 'bo@example.com').expect(409, /already a member/)
})

test('an invitation ends when it is replaced, revoked or expired, or its organisation is deleted', async () => {
  const [owner, other, cy] = [
    await newOwner(app),
    await newOwner(app),
    await app.register({ email: 'cy@example.com' }),
  ]
  const invitations = app.store.forMigrations().collection({ name: 'org-invitations' })
  const endings = [
    () => invite(owner, cy.user.email).then(() => tokenFor(cy.user.email)),
    async (id) => {
      await other.delete(pathOf(other, `/invitations/${id}`)).expect(404)
      await owner.delete(pathOf(owner, `/invitations/${id}`)).expect(204)
    },
    (id) => invitations.update(id, { expiresAt: new Date().toISOString() }),
    () => owner.delete(pathOf(owner)).expect(204),
  ]
  for (const end of endings) {
    const { id } = (await invite(owner, cy.user.email).expect(201)).body
    const token = await tokenFor(cy.user.email)
    await end(id)
    await accept(cy, token).expect(422, /has expired/)
  }
})

test('invitations are limited per organisation and per inviter, on every transport', async () => {
  const limited = await startApp({ AUTH_RATE_LIMIT_MAX: '3', JOBS: 'off' })
  const owner = await newOwner(limited)
  const admin = await newMember(limited, owner, 'admin')
  for (const n of [1, 2, 3]) await invite(owner, `${n}@a.test`).expect(201)
  const { errors } = await admin.graphql(
    `mutation { createOrgInvitation(orgId: "${owner.orgId}", input: { email: "4@a.test" }) { id } }`,
  )
  expect(errors[0].extensions.code).toBe('RATE_LIMITED')
  const second = (await owner.post('/api/v1/orgs').send({ name: 'Second' })).body
  await invite({ ...owner, orgId: second.id }, '5@a.test').expect(429)
})

test('one email address gets only so many invitations', async () => {
  const limited = await startApp({ AUTH_RATE_LIMIT_MAX: '2', JOBS: 'off' })
  const [one, other] = [await newOwner(limited), await newOwner(limited)]
  for (const [owner, status] of [
    [one, 201],
    [one, 201],
    [other, 429],
  ])
    await invite(owner, 'a@a.test').expect(status)
})

test("an admin can't replace the invitation of an owner", async () => {
  const owner = await newOwner(app)
  await invite(owner, 'dee@example.com', 'owner').expect(201)
  await invite(await newMember(app, owner, 'admin'), 'dee@example.com', 'member').expect(403)
})

test('an organisation can have 100 open invitations, besides expired ones', async () => {
  const full = await startApp({ JOBS: 'off' })
  const owner = await newOwner(full)
  const { id } = (await invite(owner, 'expired@a.test')).body
  await full.store
    .forMigrations()
    .collection({ name: 'org-invitations' })
    .update(id, { expiresAt: new Date().toISOString() })
  for (let n = 0; n < 100; n++) await invite(owner, `${n}@a.test`).expect(201)
  await invite(owner, 'more@a.test').expect(409, /limit/)
  await owner.post(pathOf(owner, `/invitations/${id}/resend`)).expect(409, /limit/)
  await invite(owner, '1@a.test').expect(201)
})

test.each([550, 451])(
  'an invitation says that it was not delivered, after the reply %i',
  async (responseCode) => {
    let refusal = Object.assign(new Error('No'), { responseCode })
    const onRcptTo = ({ address }, _, done) => done(address === 'gone@example.com' ? refusal : null)
    const { url } = await (await mailServer({ onRcptTo })).start()
    const refusing = await startApp({ SMTP_URL: url, JOBS: 'off' })
    const owner = await newOwner(refusing)
    for (const email of ['here@example.com', 'gone@example.com']) await invite(owner, email).expect(201)
    const failures = async () =>
      (await owner.get(pathOf(owner, '/invitations'))).body.items.map(({ deliveryFailed }) => deliveryFailed)

    await refusing.runJobs()
    expect(await failures()).toEqual([responseCode === 550, false])
    await refusing.runJobs({ inSeconds: 4 * 3600 })
    expect(await failures()).toEqual([true, false])
    const page = await owner.get(`/orgs/${owner.orgId}/invitations`).accept('html').expect(200)
    expect(page.text.match(/The email was not delivered/g)).toHaveLength(1)

    refusal = null
    await refusing.jobs.retry((await refusing.jobs.page('failed', { limit: 1 })).items[0].id)
    await refusing.runJobs()
    // The record of a final refusal sends nothing.
    expect(await failures()).toEqual([responseCode === 550, false])
  },
)

test('an invitation can give a membership that ends, also to someone whose last has just ended', async () => {
  const owner = await newOwner(app)
  const support = await newMember(app, owner, 'admin', { until: new Date(Date.now() + 60_000) })
  setClockAhead(61)
  const invitation = {
    email: support.user.email,
    role: 'member',
    until: new Date(Date.now() + 3_600_000).toISOString(),
  }
  const { body } = await owner.post(pathOf(owner, '/invitations')).send(invitation).expect(201)
  expect(body.expiresAt).toBe(invitation.until)
  await accept(support, await tokenFor(invitation.email)).expect(200)
  expect((await owner.get(pathOf(owner, '/members'))).body.items[0]).toMatchObject(invitation)
})
