import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { postForm, textOf, valuesIn } from '../../../../test/support/forms.js'
import { expectIndexed } from '../../../../test/support/plans.js'
import { articleCollection } from '../infrastructure/repository.js'

const ALL = '/api/v1/articles'

async function start(settings = {}) {
  const app = await startApp(settings, { adaptModule: (module) => module })
  const ann = await app.register()
  async function write(fields, datedAt?) {
    const { body } = await ann
      .post(ALL)
      .send({ title: 'Title', body: 'Body', status: 'published', ...fields })
      .expect(201)
    if (datedAt) await articleCollection(app.store).update(body.id, { datedAt })
    return body
  }
  return { app, ann, write }
}

const titlesIn = ({ text }) => [...text.matchAll(/<h3.*?><a.*?>(.*?)</g)].map(([, title]) => title)

onEachDatabase((emptyDatabase) => {
  test('a draft that is published late leads the home page and the feed, and an edit moves nothing', async () => {
    const { app, ann, write } = await start(await emptyDatabase())
    const draft = await write({ title: 'Slow story', status: 'draft' }, '2020-01-01T00:00:00.000Z')
    const quick = await write({ title: 'Quick story' }, '2020-01-02T00:00:00.000Z')
    expect(titlesIn(await app.get('/'))).toEqual(['Quick story'])

    const { body } = await ann.patch(`${ALL}/${draft.id}`).send({ status: 'published' }).expect(200)
    await ann.patch(`${ALL}/${quick.id}`).send({ body: 'Fixed', status: 'published' }).expect(200)
    expect(titlesIn(await app.get('/'))).toEqual(['Slow story', 'Quick story'])
    expect(titlesIn(await app.get('/?q=sto'))).toEqual(['Slow story', 'Quick story'])
    expect(titlesIn(await app.get('/?q=qui+STO'))).toEqual(['Quick story'])
    const feed = await app.get(`${ALL}/feed`).buffer()
    expect(feed.text).toMatch(
      new RegExp(`Slow story.*${new Date(body.datedAt).toUTCString()}.*Quick story`, 's'),
    )
    expect((await app.get(ALL)).body.items.map(({ id }) => id)).toEqual([quick.id, draft.id])
    await expectIndexed(articleCollection(app.store), { status: 'published' }, { sort: '-datedAt' })
  })
})

test('an excerpt does not end in half an emoji', async () => {
  const { app, write } = await start()
  await write({ title: 'Long', body: `${'a'.repeat(199)}😀 more` })
  expect((await app.get('/')).text).toContain(`>${'a'.repeat(199)}…</p>`)
})

test("a user's own drafts lead the first page of the home page", async () => {
  const { app, ann, write } = await start()
  const numbers = (count) => Array.from({ length: count }, (_, n) => count - n)
  for (const n of numbers(6).reverse()) await write({ title: `Idea ${n}`, status: 'draft' })
  for (const n of numbers(11).reverse()) await write({ title: `Story ${n}` })
  const stories = numbers(11).map((n) => `Story ${n}`)
  const ideas = numbers(6).map((n) => `Idea ${n}`)

  const home = await ann.get('/')
  const follow = (label, from = home) =>
    ann.get(new RegExp(`href="([^"]*)">${label}`).exec(from.text)[1].replaceAll('&amp;', '&')).accept('html')
  expect(titlesIn(home)).toEqual([...ideas.slice(0, 5), ...stories.slice(0, 10)])
  expect(titlesIn(await follow('All your drafts'))).toEqual(ideas)
  expect(titlesIn(await follow('Older articles'))).toEqual(['Story 1'])
  expect(titlesIn(await ann.get('/?q=1'))).toEqual(['Idea 1', 'Story 11', 'Story 10', 'Story 1'])
  expect(titlesIn(await (await app.register()).get('/'))).toEqual(stories.slice(0, 10))

  await write({ title: 'Another plan', status: 'draft' })
  expect(titlesIn(await follow('All your drafts', await ann.get('/?q=ide')))).toEqual(ideas)
})

test("a cached page has the day of its reader's zone", async () => {
  const { app, write } = await start()
  const { id } = await write({}, '2026-12-29T23:07:00.000Z')
  for (const path of ['/', `/articles/${id}`])
    for (const cache of ['MISS', 'HIT'])
      for (const [zone, day] of [
        ['Europe/Oslo', '30 December 2026'],
        ['America/New_York', '29 December 2026'],
      ]) {
        const headers = { Cookie: `shallot_time_zone=${zone}`, 'Accept-Language': 'en-GB' }
        expect(textOf(await app.get(path).set(headers).expect('X-Cache', cache))).toContain(day)
      }
})

test.each([' ', '\t\u00a0\u3000', '\u200b'])('the title %j is refused', async (title) => {
  const { ann, write } = await start()
  const page = await postForm(ann, '/articles/new', { title, body: 'B', status: 'draft' }).expect(422)
  expect(textOf(page)).toContain('Title is not allowed to be empty')
  await ann
    .patch(`${ALL}/${(await write({})).id}`)
    .send({ title })
    .expect(422)
})

test('a conflict keeps both changes, and shows the other version of a field that both changed', async () => {
  const { ann, write } = await start()
  const { id } = await write({ title: 'Two\nlines', body: 'One\r\nTwo', tags: ['old'] })
  const [api, path] = [`${ALL}/${id}`, `/articles/${id}/edit`]
  const opened = valuesIn(await ann.get(path))
  await postForm(ann, path, opened).expect(303)
  expect((await ann.get(api)).body.version).toBe(1)

  await ann
    .patch(api)
    .send({ body: 'Their body', tags: ['theirs'] })
    .expect(200)
  const again = await postForm(ann, path, { ...opened, title: 'My title', tags: 'mine' }).expect(412)
  expect(textOf(again).match(/\w+ in the other version, which yours will replace \w+/g)).toEqual([
    'Tags in the other version, which yours will replace theirs',
  ])
  await postForm(ann, path, valuesIn(again)).expect(303)
  expect((await ann.get(api)).body).toMatchObject({ title: 'My title', body: 'Their body', tags: ['mine'] })
})
