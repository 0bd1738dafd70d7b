import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { RELEASES, restoreRelease } from '../../../../test/support/released.js'

onEachDatabase((emptyDatabase) => {
  test.each(RELEASES)('articles, cursors and idempotency keys that %s stored still work', async (release) => {
    const settings = await emptyDatabase()
    const { ann, articles, cursor } = await restoreRelease(release, settings)
    const author = await (await startApp(settings)).login(ann.user.email)
    const itemsOf = async (query) =>
      (await author.get('/api/v1/articles').query(query).expect(200)).body.items

    expect(await itemsOf({})).toEqual(articles)
    expect(await itemsOf({ cursor })).toEqual(articles.slice(1))
    expect(await itemsOf({ tag: 'draft' })).toEqual([articles[1]])
    const { title, body, tags, status } = articles[0]
    await author
      .post('/api/v1/articles')
      .set('Idempotency-Key', title.slice(-1))
      .send({ title, body, tags, status })
      .expect(201, articles[0])
  })
})
