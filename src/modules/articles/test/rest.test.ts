import { onEachDatabase, useApp } from '../../../../test/support/app.js'
import { expectIndexed } from '../../../../test/support/plans.js'
import { readXml } from '../../../../test/support/xml.js'
import { canSee, visibleSearches } from '../domain/article.js'
import { articleCollection, toFilters } from '../infrastructure/repository.js'

const ALL = '/api/v1/articles'

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)
  let ann, bo, admin
  beforeAll(async () => ([ann, bo, admin] = [await app.register(), await app.register(), await app.admin()]))
  const write = (fields = {}, by = ann) =>
    by
      .post(ALL)
      .send({ title: 'T', body: 'B', status: 'published', ...fields })
      .expect(201)

  test('an article starts as a draft at version 1', async () => {
    const { body, headers } = await write({ status: undefined })
    expect(body).toMatchObject({
      status: 'draft',
      tags: [],
      version: 1,
      authorId: ann.user.id,
      updatedAt: body.createdAt,
    })
    await ann.get(headers.location).expect(200, body).expect('ETag', headers.etag)
  })

  test('any text reads back as JSON, and stays text in HTML and XML', async () => {
    const title = '<script>&amp;]]>\u0001\ud800😀'
    const { location } = (await write({ title, tags: ['<i>'] })).headers
    expect((await app.get(location)).body.title).toBe(title.toWellFormed())
    expect(readXml((await app.get(`${location}?format=xml`)).text)['article/title']).toEqual([
      '<script>&amp;]]>\ufffd\ufffd😀',
    ])
    expect(readXml((await app.get(`${ALL}?format=xml`)).text)['articles/items/item/tags/item']).toEqual([
      '<i>',
    ])
    for (const path of [location, ALL, '/'])
      expect(
        (
          await app
            .get(path)
            .accept('html')
            .expect(200, /&lt;script&gt;&amp;amp;/)
        ).text,
      ).not.toMatch(/<script>|<i>/)
  })

  test('field limits are enforced, and a rejected request changes nothing', async () => {
    const { body, headers } = await write({
      title: '😀'.repeat(200),
      body: 'x'.repeat(100_000),
      tags: [...'0123456789'],
    })
    const bad = {
      title: '',
      body: 'x'.repeat(100_001),
      tags: [...'0123456789a'],
      status: 'x',
      id: 'x',
      version: 9,
    }
    expect(
      (await ann.patch(headers.location).send(bad).expect(422)).body.errors.map(({ field }) => field).sort(),
    ).toEqual(Object.keys(bad).sort())
    await ann
      .patch(headers.location)
      .send({})
      .expect(422, /at least one of/)
    await ann.get(headers.location).expect(body)
    for (const query of ['limit=0', 'limit=101', 'cursor=junk', 'status=x', 'tag=a&tag=b'])
      await app.get(`${ALL}?${query}`).expect(422)
  })

  test('an empty filter is no filter, and one in brackets filters', async () => {
    const { body } = await write({ tags: ['red'] })
    await app.get(`${ALL}?tag=&cursor=&limit=&status=`).expect(200, (await app.get(ALL)).body)
    await app.get(`${ALL}?tag[]=red`).expect({ items: [body], nextCursor: null })
    await app.get('/?cursor=').expect(200)
  })

  test('q finds titles and tags that the caller may see, on every transport, and total counts them', async () => {
    const { body: tagged } = await write({ title: 'Brûlée', tags: ['Quince'] })
    const { body: titled } = await write({ title: 'Quince, BRULEE' })
    await write({ title: 'Quince brulee', status: 'draft' })
    await write({ title: 'Quince', body: 'brulee' })
    const q = 'brûlée quince'
    await app
      .get(ALL)
      .query({ q })
      .expect({ items: [titled, tagged], nextCursor: null })
    expect((await ann.get(ALL).query({ q, total: true, limit: 1 })).body.total).toBe(3)
    expect((await (await bo.connect()).call('articles/list', { q, total: true })).data.total).toBe(2)
    expect(
      (await app.graphql('{ articles(q: "quince", tag: "Quince") { total } }')).data.articles.total,
    ).toBe(1)
    expect(
      (await (await fetch(`${app.url}${ALL}/export?format=ndjson&q=quince`)).text()).match(/\n/g),
    ).toHaveLength(3)
    await app
      .get('/')
      .query({ q })
      .expect(/Quince, BRULEE/)
    await ann.patch(`${ALL}/${titled.id}`).send({ title: 'Plain' })
    await app
      .get(ALL)
      .query({ q })
      .expect({ items: [tagged], nextCursor: null })
  })

  test('a stale If-Match is a 412, and a current one works from any format', async () => {
    const { location, etag } = (await write()).headers
    await ann.patch(location).set('If-None-Match', '*').send({ title: 'no' }).expect(412)
    const race = await Promise.all(
      [1, 2, 3].map(() => ann.patch(location).set('If-Match', etag).send({ title: 'A' })),
    )
    expect(race.map(({ status }) => status).sort()).toEqual([200, 412, 412])
    await ann.delete(location).set('If-Match', etag).expect(412)
    await ann
      .delete(location)
      .set('If-Match', `${etag}, ${(await app.get(`${location}?format=xml`)).headers.etag}`)
      .expect(204)
  })

  test('If-Match uses the version in an ETag that is compressed, or that a proxy has weakened', async () => {
    const { location } = (await write({ body: 'x'.repeat(2000) })).headers
    for (const [encoding, prefix] of [
      ['gzip', ''],
      ['br', 'W/'],
      ['identity', 'W/'],
    ]) {
      const tag = prefix + (await app.get(location).set('Accept-Encoding', encoding)).headers.etag
      await app.get(`${location}?format=xml`).set('If-Match', tag).expect(200)
      await ann.patch(location).set('If-Match', tag).send({ title: encoding }).expect(200)
      await ann.patch(location).set('If-Match', tag).send({ title: 'stale' }).expect(412)
      await app.get(location).set('If-Match', tag).expect(412)
    }
  })

  test('concurrent patches lose no update', async () => {
    const { location } = (await write()).headers
    await Promise.all(
      Array.from({ length: 30 }, (_, n) =>
        ann
          .patch(location)
          .send([{ title: 'new' }, { body: 'new' }, { tags: ['new'] }][n % 3])
          .expect(200),
      ),
    )
    expect((await app.get(location)).body).toMatchObject({
      title: 'new',
      body: 'new',
      tags: ['new'],
      version: 31,
    })
  })

  test('anonymous reads are cached until a write', async () => {
    const { body, headers } = await write({ title: 'Cached' })
    const paths = [headers.location, ALL, `${ALL}/feed`, `/articles/${body.id}`, '/']
    for (const path of paths)
      for (const result of ['MISS', 'HIT']) await app.get(path).buffer().expect('X-Cache', result)
    await ann.patch(headers.location).send({ status: 'draft' })
    for (const path of paths) expect(await (await fetch(app.url + path)).text()).not.toContain('Cached')
  })

  test('pagination repeats and skips nothing while others write', async () => {
    const ids = []
    for (let n = 0; n < 25; n++)
      ids.unshift((await write({ tags: ['paged'], status: n % 2 ? 'draft' : 'published' })).body.id)
    const seen = []
    for (let cursor; cursor !== null;) {
      const { body } = await ann.get(ALL).query({ tag: 'paged', limit: 5, cursor })
      seen.push(...body.items.map(({ id }) => id))
      cursor = body.nextCursor
      await write({ tags: ['paged'] }, bo)
      await ann.delete(`${ALL}/${seen.at(-1)}`)
    }
    expect(seen).toEqual(ids)
  })

  test('every search finds exactly what its caller may see, by index', async () => {
    await Promise.all(
      Array.from({ length: 60 }, (_, n) =>
        write({ tags: n % 3 ? [] : ['x'], status: n % 5 ? 'published' : 'draft' }, n % 2 ? ann : bo),
      ),
    )
    const articles = articleCollection(app.store)
    const { items: all } = await articles.page({}, { limit: 1000 })
    for (const caller of [app, ann, admin]) {
      const actor = caller.user ? { id: caller.user.id, can: () => caller === admin } : null
      for (const tag of [undefined, 'x'])
        for (const status of [undefined, 'draft', 'published'])
          for (const authorId of [undefined, ann.user.id, bo.user.id]) {
            const expected = all.filter(
              (it) =>
                canSee(actor, it) &&
                (!tag || it.tags.includes(tag)) &&
                (status ?? it.status) === it.status &&
                (authorId ?? it.authorId) === it.authorId,
            )
            expect((await caller.get(ALL).query({ tag, status, authorId })).body.items).toEqual(
              expected.slice(0, 20),
            )
            const filters = toFilters(visibleSearches(actor, { tag, status, authorId }))
            if (filters.length > 0) await expectIndexed(articles, filters)
          }
    }
  })

  test('a repeat with the same Idempotency-Key makes no second article', async () => {
    const post = () => write().set('Idempotency-Key', 'once')
    await post().expect((await post()).body)
  })
})
