import { useApp } from '../../../../test/support/app.js'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { articleCollection } from '../infrastructure/repository.js'

const app = useApp()

async function startWriting(options?) {
  const [user, tab] = [await app.register({ name: MARKUP }), await openTab(app.url, options)]
  await tab.goto('/')
  await tab.getByRole('link', { name: 'Write', exact: true }).click()
  await tab.submit('Sign in', { Email: user.user.email, Password: PASSWORD })
  return { user, tab }
}

test('an article is written, edited and deleted, while a second tab sees each step live', async () => {
  const { tab } = await startWriting()
  const second = await openTab(app.url)
  await second.goto('/')
  await second.locator('#live').waitFor()

  const Body = `\n${MARKUP}\n</textarea> line`
  await tab.submit('Save', { Title: 'x'.repeat(201), Body, Tags: `${MARKUP}, koa` })
  await tab.see('Title can have at most 200 characters')
  expect(await tab.getByLabel('Body').inputValue()).toBe(Body)
  await tab.audit('write')
  await tab.submit('Save', { Title: MARKUP })
  expect([await tab.locator('h1').textContent(), await tab.locator('.text').textContent()]).toEqual([
    MARKUP,
    Body,
  ])
  await tab.see(`By ${MARKUP}`)
  await tab.audit('article')
  await second.getByRole('heading', { name: MARKUP }).waitFor()
  await second.audit('home')

  await tab.getByRole('link', { name: 'Edit' }).click()
  await tab.submit('Save', { Title: 'Better' })
  await second.see('Better')
  await tab.getByText('Delete…').click()
  await tab.submit('Delete permanently')
  await tab.see('The article has been deleted')
  await second.see('No articles yet')
  expect([tab.problems, second.problems]).toEqual([[], []])
})

test('without scripts, a stale edit comes back with both changes, and an untouched tag stays whole', async () => {
  const { user, tab } = await startWriting({ javaScriptEnabled: false })
  await tab.getByLabel('Status').selectOption('draft')
  await tab.submit('Save', { Title: 'Mine', Body: 'B' })
  const one = `/api/v1${new URL(tab.url()).pathname}`
  await tab.getByRole('link', { name: 'Edit' }).click()
  await user
    .patch(one)
    .send({ tags: ['a,b'], body: MARKUP })
    .expect(200)
  await tab.submit('Save', { Body: 'My change' })
  await tab.see('This article has changed since you opened it')
  expect(await tab.getByLabel('Body', { exact: true }).inputValue()).toBe('My change')
  expect(await tab.getByLabel('Body in the other version').inputValue()).toBe(MARKUP)
  expect(await tab.getByLabel('Tags').inputValue()).toBe('a,b')

  await tab.submit('Save')
  expect((await user.get(one)).body).toMatchObject({ body: 'My change', tags: ['a,b'], status: 'draft' })
})

test('the home page searches, without scripts', async () => {
  const author = await app.register()
  for (const title of ['Crème brûlée', 'Crème fraîche'])
    await author.post('/api/v1/articles').send({ title, body: 'B', status: 'published' })
  const tab = await openTab(app.url, { javaScriptEnabled: false })
  await tab.goto('/')
  await tab.submit('Search', { 'Search articles': 'creme BRU' })
  expect(await tab.locator('#articles h3').allTextContents()).toEqual(['Crème brûlée'])
  await tab.submit('Search', { 'Search articles': MARKUP })
  await tab.see('No articles match your search')
})

test("an article is dated in the reader's zone on their first page, and in a card that arrives live", async () => {
  const author = await app.register()
  async function writeAfterMidnight(title) {
    const { id } = (await author.post('/api/v1/articles').send({ title, body: 'B', status: 'published' }))
      .body
    await articleCollection(app.store).update(id, { datedAt: '2026-12-29T23:07:00.000Z' })
    await author.patch(`/api/v1/articles/${id}`).send({ body: 'Late' }).expect(200)
  }
  await writeAfterMidnight('Midnight one')
  const tab = await openTab(app.url, { locale: 'en-GB', timezoneId: 'Europe/Oslo' })
  const dateOf = (title) => tab.locator('article', { hasText: title }).getByText('30 December 2026').waitFor()
  await tab.goto('/?q=midnight')
  await dateOf('Midnight one')
  await writeAfterMidnight('Midnight two')
  await dateOf('Midnight two')
  expect(await tab.locator('time').allTextContents()).toEqual(['30 December 2026', '30 December 2026'])
})
