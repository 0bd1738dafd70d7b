import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { RELEASES, restoreRelease } from '../../../../test/support/released.js'

onEachDatabase((emptyDatabase) => {
  test.each(RELEASES)('a file that %s stored is listed, and downloads intact', async (release) => {
    const settings = await emptyDatabase()
    const { ann, file } = await restoreRelease(release, settings)
    const owner = await (await startApp(settings)).login(ann.user.email)
    await owner.get('/api/v1/files').expect({ items: [file], nextCursor: null })
    await owner.get(`/api/v1/files/${file.id}/content`).expect('abc'.repeat(100_000))
  })
})
