import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { RELEASES, restoreRelease } from '../../../../test/support/released.js'

onEachDatabase((emptyDatabase) => {
  test.each(RELEASES)('articles, cursors and idempotency keys that %s stored still work', async (release) => {
    const settings = await emptyDatabase()
    const { ann, articles: stored, cursor } = await restoreRelease(release, settings)
    const articles = stored.map((each) => ({ ...each, datedAt: each.createdAt }))
    const app = await startApp(settings)
    const author = await app.login(ann.user.email)
    const itemsOf = async (query) =>
      (await author.get('/api/v1/articles').query(query).expect(200)).body.items

    expect(await itemsOf({})).toEqual(articles)
    expect(await itemsOf({ cursor })).toEqual(articles.slice(1))
    expect(await itemsOf({ tag: 'draft' })).toEqual([articles[1]])
    const { latest } = app.modules.find(({ name }) => name === 'articles').api
    const published = (await latest(null, { limit: 100 })).items
    expect(published.filter(({ authorId }) => authorId === ann.user.id)).toEqual(
      articles.filter(({ status }) => status === 'published'),
    )
    const { title, body, tags, status } = articles[0]
    await author
      .post('/api/v1/articles')
      .set('Idempotency-Key', title.slice(-1))
      .send({ title, body, tags, status })
      .expect(201, stored[0])
  })
})
