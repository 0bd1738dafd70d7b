import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { restore } from '../../../../test/support/backup.js'
import {
  archivePath,
  ARCHIVES,
  recorded,
  restoreRelease,
  runWaitingJobs,
} from '../../../../test/support/released.js'

const dated = (article) => ({ ...article, datedAt: article.createdAt })

async function expectWordsRebuilt(author, article) {
  const found = async (q) => (await author.get('/api/v1/articles').query({ q }).expect(200)).body.items
  for (const q of ['北京', 'boeuf', 'किताब']) expect(await found(q)).toEqual([dated(article)])
  expect(await found('कातिब')).toEqual([])
}

onEachDatabase((emptyDatabase) => {
  test('the word index that format 2 stored is rebuilt at the first startup', async () => {
    const settings = await emptyDatabase()
    const { bo, multilingual } = await restoreRelease('format-2', settings)
    await expectWordsRebuilt(await (await startApp(settings)).login(bo.user.email), multilingual)
  })

  test.each(ARCHIVES)(
    'a backup that %s made of %s restores whole, and its waiting jobs run',
    async (release, database) => {
      const settings = await emptyDatabase()
      const { ann, bo, articles, deleted, multilingual } = recorded(release, database).facts
      await restore(settings, archivePath(release, database))
      const app = await startApp({ ...settings, JOBS: 'off' })
      const admin = await app.admin()
      expect(
        (await (await app.login(ann.user.email)).get('/api/v1/articles').expect(200)).body.items,
      ).toEqual(articles.map(dated))
      await admin.get(`/api/v1/articles/${deleted.article.id}`).expect(200)
      await expectWordsRebuilt(await app.login(bo.user.email), multilingual)

      await runWaitingJobs(app)
      await admin.get(`/api/v1/articles/${deleted.article.id}`).expect(404)
    },
  )
})
