import { once } from 'node:events'
import { request } from 'node:http'
import { setTimeout as wait } from 'node:timers/promises'
import { text as readText } from 'node:stream/consumers'
import { invalid, Joi, newSecret, redirectWithFlash, route } from '../../src/index.js'
import { moduleOf, onEachDatabase, useApp } from '../support/app.js'

const FORMS = `<form method="post"><input name="a"></form>
  <form class="x" METHOD=POST action="/b"><input type="hidden" name="version" value="3"></FORM>
  <form><input name="q"></form>
  <form method="post" action="https://pay.example"></form>
  <form method="post" action="https://site.test/b"></form>
  <form><button formmethod="post"></button></form>`

let runs
beforeEach(() => (runs = []))

const sample = moduleOf(({ config }) => {
  const page = (path, respond, options = {}) =>
    route({
      method: 'POST',
      path,
      summary: 'A',
      access: 'signed-in',
      page: true,
      async handle(request) {
        runs.push(request.body?.content ? await readText(request.body.content) : request.body)
        await wait(30)
        return respond(request)
      },
      ...options,
    })
  const redirect = ({ ctx }) => redirectWithFlash(ctx, config, { redirect: '/done', flash: 'Done' })
  const body = Joi.object({ name: Joi.string() })
  return {
    routes: [
      page('/secret', () => ({ secret: `hush-${newSecret()}` }), { body }),
      page('/api', () => ({ id: newSecret() }), { body, page: undefined, hidden: true }),
      page('/button', redirect),
      page('/plain', async ({ ctx }) => ({ read: await readText(ctx.req) }), {
        page: undefined,
        hidden: true,
      }),
      page('/upload', redirect, { upload: { field: 'file', maxBytes: 1000 } }),
      page('/stay', () => undefined),
      page('/fail', () => Promise.reject(invalid({ field: 'a', message: 'No' }))),
      page('/long', () => ({ text: 'x'.repeat(300_000) })),
      page('/forms', () => ({}), {
        method: 'GET',
        access: 'public',
        formats: ['bare'],
        cache: { seconds: 60, tags: [] },
      }),
    ],
    formats: [{ name: 'bare', types: ['text/html'], render: () => FORMS }],
  }
})

onEachDatabase((emptyDatabase) => {
  const app = useApp(async () => ({ ...(await emptyDatabase()), PUBLIC_URL: 'https://site.test' }), {
    modules: [sample],
  })
  let ann
  beforeAll(async () => (ann = await app.register()))
  const post = (as, path, fields) => as.post(path).accept('html').type('form').send(fields)
  const newForm = (fields = {}) => ({ _submission: newSecret(16), ...fields })
  const shown = ({ text }) => /<main>.*<\/main>/s.exec(text)[0]

  test('each form that posts here gets a token of its own, on a cache hit too', async () => {
    const pages = [await app.get('/forms'), await app.get('/forms').expect('X-Cache', 'HIT')]
    const tokens = pages.flatMap(({ text }) => text.match(/(?<=name="_submission" value=")[\w-]{22}/g))
    expect(new Set(tokens).size).toBe(8)
    expect(pages[1].headers['cache-control']).toBe('private, no-store')
    expect(pages[1].headers.etag).toBeUndefined()
    expect(pages[1].text.replace(/<input[^>]*_submission[^>]*>/g, '')).toBe(
      FORMS.replace('action="/b"', 'action="/b" autocomplete="off"'),
    )
  })

  test.each(['/secret', '/api'])('a post to %s runs once, and each repeat shows its result', async (path) => {
    const form = newForm({ name: 'A' })
    const responses = await Promise.all([1, 2, 3].map(() => post(ann, path, form).expect(200)))
    responses.push(
      await post(ann, path, form)
        .expect(200)
        .expect('Cache-Control', /no-store/),
    )
    expect(runs).toEqual([{ name: 'A' }])
    expect(new Set(responses.map(shown)).size).toBe(1)
  })

  test('a route with no body repeats its redirect and its cookie, even once the session has ended', async () => {
    const [bo, form] = [await app.register(), newForm()]
    for (const as of [bo, bo, app])
      await post(as, '/button', form)
        .expect('Location', '/done')
        .expect('Set-Cookie', /flash=Done/)
    expect(runs).toEqual([undefined])
    await post(app, '/button', form).set('Sec-Fetch-Site', 'cross-site').expect(403)
  })

  test('a post that was sent to sign in runs afterwards', async () => {
    const form = newForm()
    await post(app, '/button', form).expect('Location', '/login')
    await post(ann, '/button', form).expect('Location', '/done')
  })

  test('a route that is no page and takes no body runs once, and can read the body itself', async () => {
    const form = newForm({ name: 'A' })
    for (let click = 0; click < 2; click++) await post(ann, '/plain', form).expect(200, /&amp;name=A/)
    expect(runs).toHaveLength(1)

    const slow = request(`${app.url}/plain`, {
      method: 'POST',
      headers: { ...ann.headers, 'Content-Type': 'application/x-www-form-urlencoded', 'Content-Length': 6 },
    })
    slow.write('nam')
    setTimeout(() => slow.end('e=B'), 50)
    expect(await readText((await once(slow, 'response'))[0])).toBe('{"read":"name=B"}')
  })

  test('a stored page is encrypted, and only its session sees it again', async () => {
    const form = newForm()
    await post(ann, '/secret', form).expect(200, /hush-/)
    const stored = await app.store.collection({ name: 'form-responses' }).page({}, { limit: 100 })
    expect(stored.items.length).toBeGreaterThan(0)
    expect(JSON.stringify(stored)).not.toMatch(new RegExp(`hush-|${form._submission}`))
    for (const as of [app, await app.login(ann.user.email)])
      await post(as, '/secret', form).expect(409, /already been sent/)
    expect(runs).toHaveLength(1)
  })

  test('a page that is too long to store still runs once', async () => {
    const form = newForm()
    await post(ann, '/long', form).expect(200)
    await post(ann, '/long', form).expect(409, /already been sent/)
    expect(runs).toHaveLength(1)
  })

  test('an upload runs once, and another file from the same page runs too', async () => {
    const token = newSecret(16)
    const upload = (content, name) =>
      ann.post('/upload').field('_submission', token).attach('file', Buffer.from(content), name).expect(303)
    await Promise.all([upload('one', 'a.txt'), upload('one', 'a.txt')])
    await upload('two', 'b.txt')
    await upload('three', 'a.txt')
    expect(runs).toEqual(['one', 'two', 'three'])
  })

  test('other values, no token, a script, an error and a page that stays all run again', async () => {
    const form = newForm()
    for (const name of ['A', 'B']) {
      await post(ann, '/secret', { ...form, name }).expect(200)
      await post(ann, '/secret', { name: 'A' }).expect(200)
      await post(ann, '/secret', form).set('Sec-Fetch-Dest', 'empty').expect(200)
      await ann.post('/api').send(form).expect(200)
      await post(ann, '/fail', form).expect(422)
      await post(ann, '/stay', form).expect(204)
    }
    expect(runs).toHaveLength(12)
  })
})
