import { moduleOf, onEachDatabase, startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { RELEASES, restoreRelease } from '../../../../test/support/released.js'
import { tempDir } from '../../../../test/support/servers.js'

const refreshed = async (app, { refreshToken }) =>
  app.as((await app.post('/api/v1/auth/refresh').send({ refreshToken }).expect(200)).body)

onEachDatabase((emptyDatabase) => {
  test.each(RELEASES)('accounts, sessions and links that %s stored still work', async (release) => {
    const settings = await emptyDatabase()
    const { ann, bo, cookie, verifyToken, resetToken } = await restoreRelease(release, settings)
    const app = await startApp(settings)
    const auth = (name, body) => app.post(`/api/v1/auth/${name}`).send(body)

    await app.get('/api/v1/users/me').set('Cookie', cookie).expect(200, ann.user)
    const owner = await refreshed(app, ann)
    await owner.get('/api/v1/users/me').expect(200, ann.user)
    for (const { user } of [ann, bo]) {
      expect((await app.login(user.email)).user).toEqual(user)
      await auth('register', { email: user.email.normalize('NFKC'), password: PASSWORD, name: 'A' }).expect(
        409,
      )
    }
    await auth('verify-email', { token: verifyToken }).expect(204)
    await auth('reset-password', { token: resetToken, password: 'a new password' }).expect(204)
    await owner.get('/api/v1/users/me').expect(401)
  })

  test.each(RELEASES)('the sessions and accounts of %s are listed and deleted', async (release) => {
    const settings = await emptyDatabase()
    const { ann, cookie } = await restoreRelease(release, settings)
    const app = await startApp(settings)
    const owner = await refreshed(app, ann)

    const { items } = (await owner.get('/api/v1/sessions').expect(200)).body
    expect(items).toMatchObject([false, true].map((current) => ({ current, userAgent: null })))
    await owner.delete(`/api/v1/sessions/${items[0].id}`).expect(204)
    await app.get('/api/v1/users/me').set('Cookie', cookie).expect(401)

    await owner.post('/api/v1/auth/delete-account').send({ password: PASSWORD }).expect(204)
    await owner.get('/api/v1/users/me').expect(401)
    await app.register({ email: ann.user.email })
  })
})

onEachDatabase((emptyDatabase) => {
  test('the notices that wait in the job of format 3 are sent', async () => {
    const smtp = await (await mailServer()).start()
    const settings = { ...(await emptyDatabase()), JOBS: 'off', SMTP_URL: smtp.url }
    const earlier = moduleOf(({ jobs }) => ({ api: jobs.define('identity.mail-notice', { run() {} }) }))
    const first = await startApp(settings, { modulesFolder: tempDir(), modules: [earlier] })
    for (const about of ['moved', 'move-asked'])
      await first.modules[0].api.enqueue({ about, to: `${about}@example.com` })
    await first.stop()

    await (await startApp(settings)).runJobs()
    await smtp.next('moved@example.com', /has changed/)
    await smtp.next('move-asked@example.com', /about to change/)
  })
})
