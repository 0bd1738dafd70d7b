import { onEachDatabase, useApp } from '../../../../test/support/app.js'
import { mailServer } from '../../../../test/support/mail.js'
import { eventually } from '../../../../test/support/servers.js'

onEachDatabase((emptyDatabase) => {
  let smtp
  const app = useApp(async () => {
    smtp = await (await mailServer()).start()
    return { ...(await emptyDatabase()), SMTP_URL: smtp.url }
  })
  const api = () => app.modules.find(({ name }) => name === 'identity').api
  const tokenFor = async (email, page) => (await smtp.link(email, page)).searchParams.get('token')
  const everything = (email) => ({
    name: 'Bo',
    role: 'admin',
    password: 'a new password',
    email,
    changeEmailNow: true,
  })

  test('alongside gets the user as they will be', async () => {
    for (const changeEmailNow of [false, true]) {
      const { id } = await api().create(
        { email: `${changeEmailNow}@old.test`, name: 'Ann', emailVerified: true },
        {},
      )
      let seen
      const changes = { ...everything(`${changeEmailNow}@new.test`), changeEmailNow }
      const user = await api().update(null, id, changes, {}, async (user) => (seen = user))
      expect(user).toMatchObject({
        name: 'Bo',
        role: 'admin',
        hasPassword: true,
        ownsEmail: !changeEmailNow,
      })
      expect(seen).toEqual(user)
      await api().delete(null, id, {})
    }
  })

  test('if alongside throws, nothing changes', async () => {
    const ann = await app.register()
    const fail = () => Promise.reject(new Error('No'))
    await expect(api().update(null, ann.user.id, everything('never@new.test'), {}, fail)).rejects.toThrow(
      'No',
    )
    await ann.get('/api/v1/users/me').expect(200, ann.user)
    await app.login(ann.user.email)
  })

  test('alongside does not run for a taken email address or the last admin', async () => {
    const admin = await api().find({ email: 'admin@example.com' })
    const fail = () => Promise.reject(new Error('It ran'))
    for (const changes of [{ role: 'user' }, everything((await app.register()).user.email)]) {
      await expect(api().update(null, admin.id, changes, {}, fail)).rejects.toMatchObject({
        code: 'CONFLICT',
      })
    }
  })

  test("changeEmailNow ends the old address's links, notifies it, and asks the new one to confirm", async () => {
    const ann = await app.register()
    const { id, email: old } = ann.user
    await app.post('/api/v1/auth/forgot-password').send({ email: old }).expect(202)
    const reset = await tokenFor(old, 'reset-password')
    await api().update(null, id, { email: 'pending@new.test' }, {})
    const pending = await tokenFor('pending@new.test', 'verify-email')

    const user = await api().update(null, id, { email: 'Now@New.test', changeEmailNow: true }, {})
    expect(user).toMatchObject({ email: 'now@new.test', emailVerified: false })
    await app
      .post('/api/v1/auth/reset-password')
      .send({ token: reset, password: 'a new password' })
      .expect(422)
    await app.post('/api/v1/auth/verify-email').send({ token: pending }).expect(422)
    await eventually(() =>
      smtp.mails.some(({ to, subject }) => to.text === old && /has changed/.test(subject)),
    )

    const token = await tokenFor('now@new.test', 'verify-email')
    await app.post('/api/v1/auth/verify-email').send({ token }).expect(204)
    await ann.get('/api/v1/users/me').expect(200, { ...ann.user, email: 'now@new.test', emailVerified: true })
  })

  test('emailVerified vouches for an address that changes at once, and for no other', async () => {
    const { id } = (await app.register()).user
    const changes = { email: 'known@new.test', emailVerified: true }
    await expect(api().update(null, id, changes, {})).rejects.toMatchObject({
      errors: [{ field: 'emailVerified' }],
    })
    const now = { ...changes, changeEmailNow: true }
    await expect(api().update({ id, isDelegated: true }, id, now, {})).rejects.toMatchObject({
      code: 'FORBIDDEN',
    })
    expect(await api().update(null, id, now, {})).toMatchObject({ ...changes, ownsEmail: true })
  })
})
