import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { restoreRelease } from '../../../../test/support/released.js'
import { beforeMigration } from '../../identity/test/earlier-data.js'

onEachDatabase((emptyDatabase) => {
  test.each(['format-2', 'format-3'])(
    'an API key that %s stored still signs its owner in',
    async (release) => {
      const settings = await emptyDatabase()
      const { ann, apiKey } = await restoreRelease(release, settings)
      const app = await startApp(settings)
      await app.as({ accessToken: apiKey }).get('/api/v1/users/me').expect(200, ann.user)
    },
  )

  test("a key of an account's earlier owner stays refused", async () => {
    const settings = await emptyDatabase()
    const { ann, apiKey } = await restoreRelease('format-3', settings)
    await beforeMigration(settings, (collection) =>
      collection({ name: 'users' }).update(ann.user.id, { tenure: 1 }),
    )
    const app = await startApp(settings)
    await app.as({ accessToken: apiKey }).get('/api/v1/users/me').expect(401)
  })
})
