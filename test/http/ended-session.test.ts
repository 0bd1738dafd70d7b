import { field } from '../../src/index.js'
import { onEachDatabase, startApp, useApp } from '../support/app.js'
import { textOf, valuesIn } from '../support/forms.js'
import { startWithResources } from '../support/resources.js'
import { browserAt, formSite } from './form-site.js'

const site = formSite()
const LONG = 'Ein längerer Brief.\r\n'.repeat(5000)
const SECRETS = { word: 'hush-word', digits: 'hush-digits', token: 'hush-token', added: 'hush-added' }

/** Opens a page as a new user, and posts its form after their session has ended. */
async function postTooLate(app, path, values = {}, { action = undefined, user = undefined } = {}) {
  user ??= (await app.register()).user
  const browser = browserAt(app.url)
  await browser.signIn(user)
  const form = await browser.get(path)
  await browser.endSession()
  const signInPage = await browser.send(form, values, action)
  return { browser, user, form, signInPage, signIn: (as = user) => browser.signIn(as, signInPage) }
}

onEachDatabase((emptyDatabase) => {
  let settings
  const app = useApp(async () => (settings = await emptyDatabase()), { modules: [site.module] })

  test.each(['/note', '/elsewhere'])(
    'the text of %s comes back, is not saved, and has no secret',
    async (path) => {
      const late = await postTooLate(app, path, { body: LONG, ...SECRETS }, { action: '/note' })
      expect(textOf(late.signInPage)).toContain(
        'Your session has ended. Sign in to get back to what you typed.',
      )

      site.initial = { token: 'fresh' }
      const page = await late.signIn()
      expect(page.text).toContain('role="alert">Nothing has been saved yet')
      expect(valuesIn(page)).toMatchObject({ body: LONG, token: 'fresh' })
      expect(page.text).not.toContain('hush')
      expect(site.saved).toEqual([])

      const reload = async () => valuesIn(await late.browser.get(late.browser.pathOf(page))).body
      expect(await reload()).toBe(LONG)
      await late.browser.send(page)
      expect(site.saved).toMatchObject([{ body: LONG.replaceAll('\r', '') }])
      expect(await reload()).toBe('')
    },
  )

  test('neither another user of the browser nor another browser gets it', async () => {
    const { signIn, signInPage, user } = await postTooLate(app, '/note', { body: 'Private' })
    const pages = [
      await signIn((await app.register()).user),
      await browserAt(app.url).signIn(user, signInPage),
    ]
    for (const page of pages) {
      expect(valuesIn(page).body).toBe('')
      expect(textOf(page)).toContain('Nothing was done')
    }
  })

  test('it is stored encrypted, and expires', async () => {
    const { signIn } = await postTooLate(app, '/note', { body: 'Private' })
    const { table } = app.store.partsOf('form-drafts')
    const drafts = app.store.forMigrations().collection({ name: 'form-drafts' })
    const { items } = await drafts.page({}, { limit: 100 })
    expect(await table.get(items[0].id)).toMatchObject({ draft: expect.stringMatching(/^encrypted:/) })
    expect(JSON.stringify(items)).not.toContain('Private')
    for (const { id } of items) await drafts.update(id, { expiresAt: new Date(Date.now() - 1).toISOString() })
    expect(valuesIn(await signIn()).body).toBe('')
  })

  test('another instance gives it back', async () => {
    const { browser, user, signInPage } = await postTooLate(app, '/note', { body: 'Shared' })
    const other = browserAt((await startApp(settings, { modules: [site.module] })).url)
    other.agent.jar = browser.agent.jar
    expect(valuesIn(await other.signIn(user, signInPage)).body).toBe('Shared')
  })
})

describe('without a form to show', () => {
  const app = useApp({}, { modules: [site.module] })

  test('a button returns to its page, which says that nothing was done', async () => {
    const { browser, signInPage, signIn } = await postTooLate(
      app,
      '/buttons?page=2',
      {},
      { action: '/press' },
    )
    expect(textOf(signInPage)).toContain('Your session has ended, so nothing was done')
    const page = await signIn()
    expect([browser.pathOf(page), site.saved]).toEqual(['/buttons?page=2', []])
    expect(page.text).toContain('role="alert">Nothing was done')
  })

  test('an upload asks for the file again', async () => {
    const browser = browserAt(app.url)
    const signInPage = await browser.agent
      .post('/upload')
      .set('Referer', `${app.url}/upload`)
      .attach('file', Buffer.from('a'), 'a')
    expect(textOf(await browser.signIn((await app.register()).user, signInPage))).toMatch(
      /Choose it again\. Upload/,
    )
  })

  test("the long text of a route's own form is given to copy", async () => {
    const { signIn } = await postTooLate(app, '/own-form', { body: LONG, ...SECRETS }, { action: '/press' })
    const page = await signIn()
    expect(page.text).toContain(LONG)
    expect(page.text).toContain('href="/own-form">Continue')
    expect(page.text).not.toContain('hush')
  })

  test('so is the text of a client that has left too many', async () => {
    const own = await startApp({}, { modules: [site.module] })
    const { browser, form } = await postTooLate(own, '/note')
    for (let count = 1; count < 60; count++) await browser.send(form).redirects(0).expect(303)
    const page = await browser.send(form, { body: 'One more' }).expect(401)
    expect(textOf(page)).toContain('What you typed One more')
    expect(page.text).toContain('href="/login?returnTo=%2Fnote">Sign in')
  })
})

describe("a resource's form", () => {
  let app, ann, id
  const API = '/api/v1/sample-plans'
  beforeAll(async () => {
    app = await startWithResources({
      'sample-plans': {
        name: 'sample-plan',
        pages: true,
        fields: {
          title: field.string(),
          secret: field.string({ optional: true }),
          steps: field.rows({ text: field.string() }),
        },
        actions: { rename: { input: { to: field.string() }, run: (_, { input }) => ({ title: input.to }) } },
      },
    })
  })
  beforeEach(async () => {
    ann = await app.register()
    ;({ id } = (await ann.post(API).send({ title: 'Old', secret: 'kept', steps: [] }).expect(201)).body)
  })
  const ROWS = { 'steps.0.text': 'One', 'steps.1': '', 'steps.1.text': 'Two' }

  test.each([
    ['new', { title: 'Typed', ...ROWS }, { title: 'Typed', steps: [{ text: 'One' }, { text: 'Two' }] }],
    [':id/edit', { title: 'Typed' }, { title: 'Typed', secret: 'kept' }],
    [':id/rename', { to: 'Typed' }, { title: 'Typed' }],
    ['bulk/edit/title?_id=:id', { title: 'Typed' }, { title: 'Typed' }],
  ])('%s comes back, and can be saved', async (path, typed, saved) => {
    const { browser, signIn } = await postTooLate(app, `/sample-plans/${path.replace(':id', id)}`, typed, ann)
    const page = await signIn()
    expect(valuesIn(page)).toMatchObject(typed)
    expect((await ann.get(API)).body.items).toMatchObject([{ title: 'Old' }])
    await browser.send(page).expect(200)
    expect((await ann.get(API)).body.items[0]).toMatchObject(saved)
  })

  test('says that its record has been deleted', async () => {
    const { signIn } = await postTooLate(app, `/sample-plans/${id}/edit`, { title: 'Mine' }, ann)
    await ann.delete(`${API}/${id}`).expect(204)
    const page = await signIn()
    expect([valuesIn(page).title, textOf(page)]).toEqual([
      'Mine',
      expect.stringContaining('no longer exists'),
    ])
  })

  test('still notices a conflict', async () => {
    const { browser, signIn } = await postTooLate(app, `/sample-plans/${id}/edit`, { title: 'Mine' }, ann)
    await ann.patch(`${API}/${id}`).send({ title: 'Theirs' }).expect(200)
    await browser.send(await signIn()).expect(412)
  })
})
