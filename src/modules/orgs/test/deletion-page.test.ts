import { onEachDatabase, startApp, useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { mailServer } from '../../../../test/support/mail.js'
import { newMember, newOwner } from './support.js'
import { pathOf } from './tasks.js'

const app = useApp()
const pageOf = ({ orgId }) => `/orgs/${orgId}/settings/delete`
const confirm = (user, name) => user.post(pageOf(user)).type('form').send({ name })

test.each([
  ['Müller & Söhne', '  mu\u0308ller  & SÖHNE '],
  ["Bo's Straße", 'BO’S STRASSE'],
  ['İzmir Işık', 'izmir ışık'],
])('the page deletes %s only for an owner who types its name', async (name, typed) => {
  const owner = await newOwner(app, name)
  await confirm(await newMember(app, owner, 'admin'), name).expect(403)
  for (const wrong of ['', name.slice(1)]) await confirm(owner, wrong).expect(422, /is not the organisation/)
  await owner.get(pathOf(owner)).expect(200)
  await confirm(owner, typed).expect(303)
  await owner.get(pathOf(owner)).expect(404)
})

test('deleting an account names the organisations that go with it, for its user and for an admin', async () => {
  const user = await newOwner(app, '<Alone>')
  await newMember(app, { orgId: (await user.post('/api/v1/orgs').send({ name: 'Shared' })).body.id })
  const orgs = app.modules.find(({ name }) => name === 'orgs').api
  await orgs.addMember(await orgs.forJob((await newOwner(app, 'Joined')).orgId), user.user.id, 'owner')

  for (const [as, path] of [
    [user, '/account'],
    [user, '/account/delete'],
    [await app.admin(), `/admin/users?email=${encodeURIComponent(user.user.email)}`],
  ]) {
    const { text } = await as.get(path).accept('html').expect(200)
    expect(text.match(/The organisation .*? is deleted too/g)).toEqual([
      'The organisation &lt;Alone&gt; is deleted too',
    ])
    expect(text).toContain('last owner of Shared')
    expect(text).not.toContain('Joined')
  }
})

onEachDatabase((emptyDatabase) => {
  test('each member is emailed once, however many there are', async () => {
    const smtp = await (await mailServer()).start()
    const app = await startApp({ ...(await emptyDatabase()), SMTP_URL: smtp.url, JOBS: 'off' })
    const owner = await newOwner(app)
    const [member] = [await newMember(app, owner), await newOwner(app)]
    // The memberships of deleted accounts fill more than one batch, and get no email.
    const members = app.store.forMigrations().collection({ name: 'org-members' })
    for (let n = 0; n < 60; n++)
      await members.insert({ id: `z${n}`, orgId: owner.orgId, userId: `gone${n}`, role: 'member' })

    await owner.delete(pathOf(owner)).expect(204)
    await app.runJobs()
    const mails = smtp.mails.filter(({ subject }) => /has been deleted/.test(subject))
    expect(mails.map(({ to }) => to.text).sort()).toEqual([owner.user.email, member.user.email].sort())
    expect(mails[0].text).toMatch(/"Acme"[^]*its owner "Ann"/)
    expect(await members.count({})).toBe(1)
    expect(await app.store.forMigrations().collection({ name: 'org-deletion-notices' }).count({})).toBe(0)
  })
})

test('deleting needs a recent sign-in, on every transport', async () => {
  const owner = await newOwner(app)
  setClockAhead(601)
  const login = `/login?returnTo=${encodeURIComponent(pageOf(owner))}`
  await owner.get(pageOf(owner)).expect('Location', login)
  await confirm(owner, 'Acme').expect('Location', login)
  await owner.delete(pathOf(owner)).expect(403, /Sign in again/)
  const { errors } = await owner.graphql(`mutation { deleteOrg(orgId: "${owner.orgId}") }`)
  expect(errors[0].extensions.code).toBe('FORBIDDEN')
  await (await app.login(owner.user.email)).delete(pathOf(owner)).expect(204)
})
