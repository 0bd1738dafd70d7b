import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { RELEASES, restoreRelease } from '../../../../test/support/released.js'

const refreshed = async (app, { refreshToken }) =>
  app.as((await app.post('/api/v1/auth/refresh').send({ refreshToken }).expect(200)).body)

onEachDatabase(
  (emptyDatabase) => {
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
  },
  { standalone: true },
)
