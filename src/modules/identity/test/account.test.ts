import { setImmediate } from 'node:timers/promises'
import { onEachDatabase, moduleOf, startApp, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { eventually } from '../../../../test/support/servers.js'
import { hashOf } from '../../../index.js'
import { createRepository } from '../infrastructure/repository.js'

onEachDatabase((emptyDatabase) => {
  let smtp
  const heard = []
  const listener = moduleOf(({ events }) => {
    for (const name of ['user.created', 'user.deleted'])
      events.subscribe(name, 'note', (event) => heard.push(event))
    return {}
  })
  const app = useApp(
    async () => ({ ...(await emptyDatabase()), SMTP_URL: (smtp = await (await mailServer()).start()).url }),
    { modules: [listener] },
  )
  const auth = (as, name, body?) => as.post(`/api/v1/auth/${name}`).send(body)
  const tokenAt = async (email, page = 'verify-email') =>
    (await smtp.link(email, page)).searchParams.get('token')
  const subjectsAt = (email) => smtp.mails.filter(({ to }) => to.text === email).map(({ subject }) => subject)
  const move = (user, email, password = PASSWORD) => auth(user, 'email', { email, password })
  const me = async (user) => (await user.get('/api/v1/users/me').expect(200)).body

  test('a new email address takes effect with its link, the old one is notified, and old links stop working', async () => {
    const ann = await app.register()
    const old = ann.user.email
    await auth(app, 'forgot-password', { email: old })
    const [oldVerify, oldReset] = [await tokenAt(old), await tokenAt(old, 'reset-password')]

    await move(ann, 'new@example.com', 'wrong').expect(422, /password is wrong/)
    await auth(ann, 'email', { email: 'new@example.com' }).expect(422, /password is required/)
    await move(ann, old).expect(422)
    await move(ann, 'ADMIN@example.com').expect(409)
    await move(ann, 'New@Example.com').expect(202)
    const token = await tokenAt('new@example.com')
    await auth(app, 'verify-email', { token }).expect(401, /sign in with your current one/)
    await auth(await app.register(), 'verify-email', { token }).expect(403)
    expect(await me(ann)).toEqual(ann.user)

    await auth(ann, 'verify-email', { token }).expect(204)
    expect(await me(ann)).toEqual({ ...ann.user, email: 'new@example.com', emailVerified: true })
    for (const used of [token, oldVerify]) await auth(app, 'verify-email', { token: used }).expect(422)
    await auth(app, 'reset-password', { token: oldReset, password: 'mine again' }).expect(422)
    await auth(app, 'login', { email: old, password: PASSWORD }).expect(401)
    await app.login('new@example.com')
    await app.runJobs()
    expect(subjectsAt(old).sort()).toEqual([
      'Your email address has changed',
      'Your email address is about to change',
    ])
  })

  test('a later request, a new password or another user taking it first cancels a change of email address', async () => {
    const ann = await app.register()
    const asked = async (email) => (await move(ann, email).expect(202), tokenAt(email))
    const [first, second] = [await asked('first@example.com'), await asked('second@example.com')]
    await auth(app, 'verify-email', { token: first }).expect(422)

    await app.register({ email: 'second@example.com' })
    await auth(ann, 'verify-email', { token: second }).expect(409)

    const third = await asked('third@example.com')
    await auth(ann, 'password', { currentPassword: PASSWORD, newPassword: PASSWORD }).expect(204)
    await auth(app, 'verify-email', { token: third }).expect(422)
    await move(ann, 'third@example.com').expect(202)
    await auth(ann, 'verify-email', { token: third }).expect(422)
    expect(await me(ann)).toEqual(ann.user)
  })

  test.each(['email', 'delete-account'])(
    'a request to %s that a reset overtakes changes nothing',
    async (name) => {
      const stranger = await app.register()
      const { id, email } = stranger.user
      const { accounts, attemptCounters } = createRepository(app.store)
      // Its password check is counted as it begins. By then it has read the old security stamp.
      const asking = auth(stranger, name, {
        password: PASSWORD,
        ...(name === 'email' && { email: 'thief@example.com' }),
      })
      const answer = asking.then(({ status }) => status)
      while (!(await attemptCounters.get(hashOf(`current-password ${id}`)))) await setImmediate()
      const { after } =
        (await accounts.update(id, { stamp: 'reset' }, { where: { pendingEmail: null } })) ?? {}

      // If the request was quicker after all, it was not overtaken.
      expect(await answer).toBe(after ? 409 : name === 'email' ? 202 : 204)
      if (after) expect(await accounts.get(id)).toEqual({ ...after, email })
    },
  )

  test('users list their live sessions, and end their own and no others', async () => {
    const [ann, bo] = [await app.register(), await app.register()]
    const signIn = auth(app, 'login', { email: ann.user.email, password: PASSWORD }).set(
      'User-Agent',
      'Phone/1',
    )
    const phone = app.as((await signIn).body)
    const listed = async (user) => (await user.get('/api/v1/sessions').expect(200)).body.items

    const [newest, oldest] = await listed(ann)
    expect([newest, oldest]).toMatchObject([
      { userAgent: 'Phone/1', current: false },
      { userAgent: null, current: true },
    ])
    expect(Math.abs(Date.parse(newest.createdAt) - Date.now())).toBeLessThan(60_000)

    const stream = await phone.listen()
    await bo.delete(`/api/v1/sessions/${newest.id}`).expect(404)
    await ann.delete(`/api/v1/sessions/${newest.id}`).expect(204)
    await stream.ended
    await phone.get('/api/v1/users/me').expect(401)

    await app.login(ann.user.email)
    await auth(ann, 'password', { currentPassword: PASSWORD, newPassword: PASSWORD }).expect(204)
    const later = await app.login(ann.user.email)
    expect((await listed(later)).map(({ id }) => id)).toEqual([expect.any(String), oldest.id])
  })

  test('deletion ends all sessions, frees the email address, and reaches subscribers but no client', async () => {
    const admin = await app.admin()
    const [ann, watcher] = [await app.register(), await admin.listen()]
    const { id, email } = ann.user
    const stream = await ann.listen()
    await auth(ann, 'delete-account', { password: 'wrong' }).expect(422)
    await auth(ann, 'delete-account', { password: PASSWORD }).expect(204)

    await stream.ended
    await ann.get('/api/v1/users/me').expect(401)
    await auth(app, 'refresh', { refreshToken: ann.refreshToken }).expect(401)
    expect((await app.register({ email })).user.id).not.toBe(id)

    await app.runJobs()
    const its = heard.filter(({ data }) => data.id === id)
    expect(its.sort((a, b) => a.name.localeCompare(b.name))).toMatchObject([
      { name: 'user.created', data: { id } },
      { name: 'user.deleted', data: { id } },
    ])
    expect(watcher.items).toEqual([])
    const { sessions, refreshTokens, links } = createRepository(app.store)
    for (const rows of [sessions, refreshTokens, links])
      await eventually(async () => !(await rows.count({ userId: id })))
  })

  test('an admin finds and deletes users, but two admins cannot remove each other', async () => {
    const fresh = await startApp(await emptyDatabase())
    const [admin, ann, bo] = [await fresh.admin(), await fresh.register(), await fresh.register()]
    const remove = (as, { user }) => as.delete(`/api/v1/users/${user.id}`)
    await remove(ann, bo).expect(403)
    await admin
      .get('/api/v1/users')
      .query({ email: bo.user.email.toUpperCase() })
      .expect({ items: [bo.user], nextCursor: null })
    await remove(admin, bo).expect(204)
    await remove(admin, bo).expect(404)
    await remove(admin, admin).expect(409)
    await auth(admin, 'delete-account', { password: PASSWORD }).expect(409, /last admin/)

    await admin.patch(`/api/v1/users/${ann.user.id}`).send({ role: 'admin' }).expect(200)
    const outcomes = await Promise.all([remove(admin, ann), remove(ann, admin)])
    expect(outcomes.filter(({ status }) => status === 204)).toHaveLength(1)
  })
})
