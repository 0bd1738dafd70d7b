import supertest from 'supertest'
import { startApp, useApp } from '../support/app.js'
import { textOf, valuesIn } from '../support/forms.js'
import { browserAt, formSite, refusal } from './form-site.js'

const site = formSite()
const app = useApp({}, { modules: [site.module] })
const TYPED = { body: 'Dear <Bob>', word: 'hush-word', digits: 'hush-digits' }
const LONG = 'A long letter. '.repeat(20)

let ann, browser
beforeEach(async () => {
  ann = await app.register()
  browser = browserAt(app.url)
  await browser.signIn(ann.user)
})

function expectForm(page, status, message) {
  expect(page.status).toBe(status)
  expect(page.text).toMatch(new RegExp(`role="alert"[^>]*>${message}`))
  expect(valuesIn(page).body).toBe(TYPED.body)
  expect(page.text).not.toContain('hush')
}

test.each([403, 404, 409, 413, 429, 503])('a form is shown again after a %i', async (status) => {
  site.refusal = refusal(status)
  expectForm(await browser.send(await browser.get('/note'), TYPED), status, 'Not today')
})

test('a form over its rate limit is shown again, and not submitted', async () => {
  await browser.send(await browser.get('/limited'), TYPED)
  const page = await browser.send(await browser.get('/limited'), TYPED)
  expectForm(page, 429, 'Too many attempts')
  expect(Number(page.headers['retry-after'])).toBeGreaterThan(0)
  await ann.post('/limited').type('form').send(TYPED).expect(429)
  expect(site.saved).toHaveLength(1)
})

test('a form that has no free slot is shown again, and not submitted', async () => {
  const form = await browser.get('/one-at-once')
  let second
  site.pause = async () => {
    site.pause = undefined
    second = await browser.send(form, TYPED)
  }
  await browser.send(form, { body: 'First' })
  expectForm(second, 503, 'The service is busy')
  expect(site.saved).toMatchObject([{ body: 'First' }])
})

test('a form that can no longer be opened gives its text to copy, and no secret', async () => {
  const form = await browser.get('/note')
  const typed = { ...TYPED, token: 'hush-token' }
  const pages = [await browser.send(form, typed, '/admins-note')]
  site.gate = site.refusal = refusal(404)
  pages.push(await browser.send(form, typed))
  expect(pages.map(({ status }) => status)).toEqual([403, 404])
  for (const page of pages) {
    expect(textOf(page)).toContain('What you typed Dear <Bob> Copy it')
    expect(page.text).toContain('href="/note">Go back')
    expect(page.text).not.toContain('hush')
  }
})

test('a post over the global limit gives its text to copy', async () => {
  const strict = await startApp(
    { RATE_LIMIT_MAX: '1', RATE_LIMIT_WINDOW_SECONDS: '86400' },
    { modules: [site.module] },
  )
  await strict.get('/')
  const page = await browserAt(strict.url).send(await browser.get('/note'), TYPED)
  expect(page.status).toBe(429)
  expect(textOf(page)).toContain('reload this page. What you typed Dear <Bob>')
})

describe('a refused button', () => {
  test.each([
    [{}, '/buttons?page=2'],
    [{ continueAt: '/note' }, '/note'],
  ])('with %j shows an error on %s', async (options, path) => {
    site.refusal = refusal(409, options)
    const page = await browser.send(await browser.get('/buttons?page=2'), {}, '/press')
    expect(browser.pathOf(page)).toBe(path)
    expect(page.text).toContain('<p class="notice error" role="alert">Not today')

    site.refusal = undefined
    expect((await browser.send(page, {}, '/press')).text).toContain('role="status">Saved.')
  })

  test.each([
    ['no Referer', 409, {}],
    ["another site's Referer", 409, { Referer: 'https://other.test/a', 'Sec-Fetch-Site': 'same-origin' }],
    ['fetch()', 409, { 'Sec-Fetch-Dest': 'empty', Referer: true }],
    ['a fault of ours', 500, { Referer: true }],
  ])('keeps its status with %s', async (_, status, headers) => {
    site.refusal = refusal(status)
    const referer = headers.Referer === true && { Referer: `${app.url}/buttons` }
    await browser.agent
      .post('/press')
      .set({ ...headers, ...referer })
      .expect(status, /Not today/)
  })

  test('does not lose long text', async () => {
    site.refusal = refusal(409)
    const page = await browser.send(await browser.get('/own-form'), { body: LONG }, '/press')
    expect([page.status, textOf(page)]).toEqual([409, expect.stringContaining(LONG)])
  })
})

test('an upload says in plain words that a file is too large, missing or refused', async () => {
  const upload = (bytes) => browser.agent.post('/upload').attach('file', Buffer.alloc(bytes), 'a')
  await upload(1001).expect(413, /role="alert">This file is larger than 1 kB</)
  await browser.agent
    .post('/upload')
    .field('file', '')
    .expect(422, /role="alert">Choose a file</)
  site.refusal = refusal(429)
  await upload(1).expect(429, /role="alert">Not today</)
})

test('a browser that opens an API route signs in and gets on, and a program gets 401', async () => {
  const visitor = browserAt(app.url)
  const page = await visitor.signIn(ann.user, await visitor.get('/api/v1/users/me'))
  expect(page.text).toContain('<meta http-equiv="refresh" content="0; url=/api/v1/users/me">')
  expect((await visitor.get('/_download?url=//example.com&back=//example.com')).text).not.toContain(
    '//example',
  )

  await supertest(app.url).get('/api/v1/users/me').set('Sec-Fetch-Mode', 'navigate').expect(303)
  await app.get('/api/v1/users/me').accept('*/*').expect(401)
  await app.get('/api/v1/users/me').accept('html').set('Authorization', 'Bearer old').expect(401)
})
