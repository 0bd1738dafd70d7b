import { startApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { writeFiles } from '../../../../test/support/files.js'
import { postForm, textOf } from '../../../../test/support/forms.js'
import { mailServer } from '../../../../test/support/mail.js'
import { newMember, newOwner } from './support.js'

const GONE = 'This invitation has expired, was revoked or has already been used'
const GERMAN = {
  owner: 'Inhaberin',
  'You have been invited to an organisation': 'Einladung',
  'An organisation has been deleted': 'Gelöscht',
  'The invitation has been sent.': 'Verschickt.',
  'This needs the role {role} in the organisation': 'Das darf nur die {role}',
  'This account is the last owner of {name}. Make another member an owner first, or delete that organisation':
    '{name} braucht eine Inhaberin',
}
const UNTIL = '2099-07-01T12:00:00.000Z'

async function start() {
  const smtp = await (await mailServer()).start()
  const app = await startApp(
    { SMTP_URL: smtp.url },
    { customViews: writeFiles({ 'messages.de.json': GERMAN }) },
  )
  const owner = await newOwner(app)
  const path = `/orgs/${owner.orgId}`
  await owner.patch(`/api/v1${path}`).send({ timeZone: 'Asia/Tokyo' }).expect(200)
  const invite = async (as, email) =>
    (await as.post(`/api/v1${path}/invitations`).send({ email, until: UNTIL }).expect(201)).body
  return { app, smtp, owner, path, invite }
}
const prefer = (user, chosen) => user.patch('/api/v1/users/me').send(chosen).expect(200)

test("an organisation's zone is the last resort on its pages, and only for its members", async () => {
  const { app, owner, path } = await start()
  await newMember(app, owner, 'member', { until: UNTIL })
  const members = () => owner.get(`${path}/members`).set('Accept-Language', 'en-GB')
  expect(textOf(await members())).toContain('1 Jul 2099, 21:00')
  expect(textOf(await members().set('Cookie', 'shallot_time_zone=Europe/Oslo'))).toContain('14:00')
  await prefer(owner, { timeZone: 'America/New_York' })
  expect(textOf(await members())).toContain('08:00')

  const stranger = await app.register()
  expect((await stranger.get(`${path}/members`).expect(404)).text).not.toContain('Tokyo')
})

test("an invitation is in the language and zone of whoever last sent it, or else the organisation's zone", async () => {
  const { app, smtp, owner, path, invite } = await start()
  const [admin, guest] = [await newMember(app, owner, 'admin'), await app.register()]
  await prefer(admin, { locale: 'de-DE', timeZone: 'Europe/Berlin' })
  await prefer(owner, { locale: 'en-GB' })
  await prefer(guest, { locale: 'fr-FR', timeZone: 'America/Lima' })
  const { email } = guest.user

  const { id } = await invite(admin, email)
  expect((await smtp.next(email, /Einladung/)).text).toContain('01.07.2099, 14:00 MESZ')
  await owner.post(`/api/v1${path}/invitations/${id}/resend`).expect(200)
  expect((await smtp.next(email, /invited/)).text).toContain('1 Jul 2099, 21:00')

  await owner.delete(`/api/v1${path}`).expect(204)
  await smtp.next(admin.user.email, /Gelöscht/)
  await smtp.next(owner.user.email, /has been deleted/)
})

test('messages with values are translated on pages, and stay English in the API', async () => {
  const { app, owner, path } = await start()
  const admin = await newMember(app, owner, 'admin')
  await prefer(admin, { locale: 'de' })
  await prefer(owner, { locale: 'de' })
  const demotion = { userId: owner.user.id, role: 'member' }
  expect(textOf(await postForm(admin, `${path}/members`, demotion).expect(403))).toContain(
    'Das darf nur die Inhaberin',
  )
  await admin
    .patch(`/api/v1${path}/members/${owner.user.id}`)
    .send({ role: 'member' })
    .expect(403, /This needs the role owner in the organisation/)
  expect(textOf(await owner.get('/account'))).toContain('Acme braucht eine Inhaberin')
  expect(app.logs.filter(({ message }) => /matches no message/.test(message))).toEqual([])
})

test.each(['revoked', 'expired', 'used'])('a link that is %s says so, and what to do', async (state) => {
  const { app, smtp, owner, path, invite } = await start()
  const { email } = (await app.register()).user
  const { id } = await invite(owner, email)
  const { pathname, search, searchParams } = await smtp.link(email, 'invitations/accept')
  const accept = async () => postForm(await app.login(email), pathname, { token: searchParams.get('token') })
  if (state === 'revoked') await owner.delete(`/api/v1${path}/invitations/${id}`).expect(204)
  if (state === 'expired') setClockAhead(8 * 86_400)
  if (state === 'used') expect((await accept()).status).toBe(303)

  for (const page of [await app.get(pathname + search), await accept()])
    expect(textOf(page)).toMatch(new RegExp(`${GONE} .*ask the person who invited you.*Your organisations`))
  const list = await postForm(await app.login(email), '/orgs', { intent: 'accept', id }).expect(404)
  expect(textOf(list)).toMatch(new RegExp(`${GONE} .*New organisation`))
})

test("an organisation that is created on a page has its creator's time zone", async () => {
  const ann = await (await startApp()).register()
  await ann.patch('/api/v1/users/me').send({ timeZone: 'Europe/Berlin' }).expect(200)
  await postForm(ann, '/orgs', { name: 'Acme' }).expect(303)
  expect((await ann.get('/api/v1/orgs')).body.items).toMatchObject([{ timeZone: 'Europe/Berlin' }])
})
