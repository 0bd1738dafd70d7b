import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { RELEASES, restoreRelease, sourcesOf } from '../../../../test/support/released.js'
import { migrateOwnership } from '../infrastructure/migrate-ownership.js'
import { beforeMigration } from './earlier-data.js'

const find = (app, { user }) => app.modules.find(({ name }) => name === 'identity').api.find({ id: user.id })
const reset = (app, token) =>
  app.post('/api/v1/auth/reset-password').send({ token, password: 'a new password' })

onEachDatabase((emptyDatabase) => {
  /** Starts on a release's data, in which Ann's account has these fields too. */
  async function startWith(release, fields) {
    const settings = { ...(await emptyDatabase()), JOBS: 'off' }
    const facts = await restoreRelease(release, settings)
    await beforeMigration(settings, (collection) =>
      collection({ name: 'users' }).update(facts.ann.user.id, fields),
    )
    return { ...facts, app: await startApp(settings) }
  }

  test.each([
    ['format-1', { emailVerified: true }, { emailVerified: true, ownsEmail: true, ownershipVersion: 0 }, 0],
    ['format-2', { tenure: 1 }, { emailVerified: false, ownsEmail: false, ownershipVersion: 1 }, 2],
    [
      'format-3',
      { emailVerified: true, isDoubted: true },
      { emailVerified: true, ownsEmail: false, ownershipVersion: 0 },
      1,
    ],
    [
      'format-3',
      { emailVerified: true, isDoubted: false, tenure: 2 },
      { emailVerified: true, ownsEmail: true, ownershipVersion: 2 },
      2,
    ],
  ])('an account of %s with %j keeps its owner', async (release, fields, expected, versionAfterReset) => {
    const { app, ann, resetToken } = await startWith(release, fields)
    // An interrupted migration runs again.
    await migrateOwnership(app.store.forMigrations())
    expect(await find(app, ann)).toMatchObject(expected)
    const { items } = (await (await app.admin()).get('/api/v1/users?q=ann').expect(200)).body
    expect(items).toContainEqual({ ...ann.user, emailVerified: expected.emailVerified })

    await reset(app, resetToken).expect(204)
    expect(await find(app, ann)).toMatchObject({ ownsEmail: true, ownershipVersion: versionAfterReset })
  })

  test.each(RELEASES)('a reset link that %s had cancelled stays cancelled', async (release) => {
    const { app, resetToken, verifyToken } = await startWith(release, { stamp: 'of a new password' })
    await reset(app, resetToken).expect(422)
    await app.post('/api/v1/auth/verify-email').send({ token: verifyToken }).expect(204)
  })

  test('a reset link that had outlived the end of other sessions still works', async () => {
    const settings = { ...(await emptyDatabase()), JOBS: 'off' }
    const { ann, resetToken } = await restoreRelease('format-3', settings)
    await beforeMigration(settings, async (collection) => {
      const users = collection({ name: 'users' })
      await users.update(ann.user.id, { stamp: 'new', linkStamp: (await users.get(ann.user.id)).stamp })
    })
    await reset(await startApp(settings), resetToken).expect(204)
  })

  test.each(sourcesOf('format-3'))(
    'a change of email address that waits in %s can be confirmed',
    async (_, load) => {
      const settings = { ...(await emptyDatabase()), JOBS: 'off' }
      const { moving } = await load(settings)
      const app = await startApp(settings)
      await app.as(moving).post('/api/v1/auth/verify-email').send({ token: moving.token }).expect(204)
      expect(await find(app, moving)).toMatchObject({ email: 'new-flo@example.com', ownsEmail: true })
    },
  )
})
