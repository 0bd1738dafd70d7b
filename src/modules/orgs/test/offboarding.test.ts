import { existsSync } from 'node:fs'
import { onEachDatabase, slowTest, startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { newKey, newMember, newOwner } from './support.js'
import { memberPath, pathOf } from './tasks.js'

const listOf = async (admin, what) =>
  (await admin.get(pathOf(admin, `/${what}?limit=100`)).expect(200)).body.items
const invitedTo = async (admin) => (await listOf(admin, 'invitations')).map(({ email }) => email).sort()
const invite = (admin, email, role = 'admin') =>
  admin.post(pathOf(admin, '/invitations')).send({ email, role }).expect(201)
const setEnabled = (caller, key, enabled) =>
  caller.patch(pathOf(key, `/api-keys/${key.id}`)).send({ enabled })
const removeAndKeep = (caller, member) => caller.delete(`${memberPath(member)}?keepIntegrations=true`)

const WAYS = {
  'is removed': (admin, owner) => owner.delete(memberPath(admin)).expect(204),
  leaves: (admin) => admin.delete(memberPath(admin)).expect(204),
  'is demoted': (admin, owner) => owner.patch(memberPath(admin)).send({ role: 'member' }).expect(200),
  'deletes their account': (admin) =>
    admin.post('/api/v1/auth/delete-account').send({ password: PASSWORD }).expect(204),
}

onEachDatabase((emptyDatabase) => {
  let app, smtp
  beforeAll(async () => {
    smtp = await (await mailServer()).start()
    app = await startApp({ ...(await emptyDatabase()), SMTP_URL: smtp.url, JOBS: 'off' })
  })

  test.each(Object.keys(WAYS))('when an admin %s, their invitations and keys end', async (way) => {
    const [owner, other] = [await newOwner(app), await app.register()]
    const admin = await newMember(app, owner, 'admin')
    const elsewhere = { ...admin, orgId: (await newOwner(app)).orgId }
    const orgs = app.modules.find(({ name }) => name === 'orgs').api
    await orgs.addMember(await orgs.forJob(elsewhere.orgId), admin.user.id, 'admin')
    const [key, ownersKey, keyElsewhere] = [
      await newKey(app, admin),
      await newKey(app, owner),
      await newKey(app, elsewhere),
    ]
    await invite(admin, other.user.email)
    await invite(owner, 'stays@a.test')
    await app.runJobs()
    const token = (await smtp.link(other.user.email, 'invitations/accept')).searchParams.get('token')
    const [stream, socket] = [await key.listen(), await key.connect()]
    await key.get(pathOf(owner)).expect(200)

    await WAYS[way](admin, owner)
    await key.get(pathOf(owner)).expect(401)
    await Promise.all([stream.ended, socket.ended])
    await other.post('/api/v1/invitations/accept').send({ token }).expect(422)
    expect(await invitedTo(owner)).toEqual(['stays@a.test'])
    await ownersKey.get(pathOf(owner)).expect(200)
    await keyElsewhere.get(pathOf(elsewhere)).expect(way === 'deletes their account' ? 401 : 200)

    await app.runJobs()
    const { text } = await smtp.next(owner.user.email, /have been disabled/)
    expect(text).toMatch(new RegExp(`admin of Acme.*API key: CI.*/orgs/${owner.orgId}/api-keys`, 's'))
    await setEnabled(owner, key, true).expect(200)
    await key.get(pathOf(owner)).expect(200)
  })

  test('an owner who becomes an admin loses only their invitations for owners', async () => {
    const owner = await newOwner(app)
    const second = await newMember(app, owner, 'owner')
    const key = await newKey(app, second)
    for (const role of ['owner', 'admin']) await invite(second, `${role}@a.test`, role)
    await owner.patch(memberPath(second)).send({ role: 'admin' }).expect(200)
    expect(await invitedTo(owner)).toEqual(['admin@a.test'])
    await key.get(pathOf(owner)).expect(200)
  })

  test('keepIntegrations keeps keys but no invitations, until whoever kept them goes too', async () => {
    const owner = await newOwner(app)
    const [admin, keeper] = [await newMember(app, owner, 'admin'), await newMember(app, owner, 'admin')]
    const key = await newKey(app, admin)
    await invite(admin, 'a@a.test')
    for (const caller of [admin, key, await newMember(app, owner)])
      await removeAndKeep(caller, admin).expect(403)

    await removeAndKeep(keeper, admin).expect(204)
    await key.get(pathOf(owner)).expect(200)
    expect(await invitedTo(owner)).toEqual([])
    expect(await listOf(owner, 'api-keys')).toMatchObject([
      { enabled: true, createdBy: admin.user.id, createdByName: 'Ann', keptBy: keeper.user.id },
    ])
    await app.runJobs()
    const toOwner = smtp.mails.filter(({ to }) => to.text === owner.user.email)
    expect(toOwner.map(({ subject }) => subject).join()).not.toContain('disabled')

    await owner.delete(`${memberPath(keeper)}?keepIntegrations=false`).expect(204)
    await key.get(pathOf(owner)).expect(401)
  })

  test('only a signed-in admin enables a key, and then answers for it', async () => {
    const [owner, stranger] = [await newOwner(app), await newOwner(app)]
    const [admin, member] = [await newMember(app, owner, 'admin'), await newMember(app, owner)]
    const [key, otherKey] = [await newKey(app, owner), await newKey(app, owner)]
    await setEnabled(owner, key, false).expect(200)
    await setEnabled(key, key, true).expect(401)
    for (const caller of [otherKey, member]) await setEnabled(caller, key, true).expect(403)
    await setEnabled(stranger, { ...key, orgId: stranger.orgId }, true).expect(404)

    const { body } = await setEnabled(admin, key, true).expect(200)
    expect(body).toMatchObject({ enabled: true, createdBy: owner.user.id, changedBy: admin.user.id })
    await owner.delete(memberPath(admin)).expect(204)
    await key.get(pathOf(owner)).expect(401)
  })

  test('nothing that an admin makes during their removal survives it', async () => {
    const owner = await newOwner(app)
    const admin = await newMember(app, owner, 'admin')
    const make = (n) => [
      admin.post(pathOf(owner, '/api-keys')).send({ name: 'CI' }),
      admin.post(pathOf(owner, '/invitations')).send({ email: `race-${n}@a.test` }),
    ]
    await Promise.all([...make(1), owner.delete(memberPath(admin)).expect(204), ...make(2), ...make(3)])
    expect((await listOf(owner, 'api-keys')).filter(({ enabled }) => enabled)).toEqual([])
    expect(await invitedTo(owner)).toEqual([])
  })

  test("an invitation to a member's own address is revoked with them, whoever sent it", async () => {
    const [owner, user] = [await newOwner(app), await app.register()]
    await invite(owner, user.user.email)
    const orgs = app.modules.find(({ name }) => name === 'orgs').api
    await orgs.addMember(await orgs.forJob(owner.orgId), user.user.id, 'member')
    await owner.delete(memberPath({ ...user, orgId: owner.orgId })).expect(204)
    expect(await invitedTo(owner)).toEqual([])
  })
})

const withUserKeys = existsSync('src/modules/api-keys') ? test : test.skip
withUserKeys("a user's own key invites in their name, and can't keep or enable a key", async () => {
  const app = await startApp({ JOBS: 'off' })
  const owner = await newOwner(app)
  const [admin, other] = [await newMember(app, owner, 'admin'), await newMember(app, owner, 'admin')]
  const { body } = await admin.post('/api/v1/api-keys').send({ name: 'Own' }).expect(201)
  const ownKey = { ...app.as({ accessToken: body.key }), orgId: owner.orgId }
  await removeAndKeep(ownKey, other).expect(403)
  await setEnabled(ownKey, await newKey(app, other), true).expect(403)
  await invite(ownKey, 'a@a.test')
  await owner.delete(memberPath(admin)).expect(204)
  expect(await invitedTo(owner)).toEqual([])
})

slowTest('an admin with as many keys and invitations as there can be is removed', async () => {
  const app = await startApp({ JOBS: 'off' })
  const owner = await newOwner(app)
  const admin = await newMember(app, owner, 'admin')
  for (let n = 0; n < 100; n++) {
    await newKey(app, admin)
    await invite(admin, `${n}@a.test`)
  }
  await owner.delete(memberPath(admin)).expect(204)
  expect((await listOf(owner, 'api-keys')).map(({ enabled }) => enabled)).toEqual(Array(100).fill(false))
  expect(await invitedTo(owner)).toEqual([])
})
