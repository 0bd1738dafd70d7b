import { readFileSync } from 'node:fs'
import { startApp } from '../support/app.js'
import { writeFiles } from '../support/files.js'

const withOverrides = (files) => startApp({}, { customViews: writeFiles(files) })
const warningsOf = (app) =>
  app.logs.map(({ message }) => message).filter((message) => message.startsWith('views/custom'))
const pageOf = async (app, path) => (await app.get(path).accept('html')).text

test('a file replaces the layout, a page, a shared partial or a partial of a module', async () => {
  const app = await withOverrides({
    'layout.ejs': `<%- include(page.locate(page.view)) %><%- include('parts/footer', { year: 2030 }) %>`,
    'parts/footer.ejs': '<footer><%= year %> <%= page.title %></footer>',
    'error.ejs': 'Oops <%= data.status %>',
    'field.ejs': '[<%= name %>]',
    'identity/login.ejs': `Ours ${readFileSync('src/modules/identity/views/login.ejs', 'utf8')}`,
    'identity/parts/options.ejs': 'No options',
  })
  expect(await pageOf(app, '/login')).toMatch(
    /^Ours .*\[email\].*\[password\].*No options.*<footer>2030 Sign in<\/footer>$/s,
  )
  expect(await pageOf(app, '/register')).toMatch(/^<form.*\[name\].*No options/s)
  expect(await pageOf(app, '/api/nowhere')).toMatch(/^Oops 404/)
  expect(warningsOf(app)).toEqual([])
})

test('assets are replaced or added, and every page links theme.css after the stylesheet', async () => {
  const app = await withOverrides({
    'assets/theme.css': ':root { --accent: green }',
    'assets/logo.svg': '<svg/>',
    'assets/fonts/a.txt': 'added',
  })
  expect(await pageOf(app, '/login')).toMatch(/assets\/style.css.*assets\/theme.css/s)
  await app.get('/assets/theme.css').expect(200, ':root { --accent: green }')
  await app.get('/assets/fonts/a.txt').expect(200, 'added')
  expect(`${(await app.get('/favicon.ico')).body}`).toBe('<svg/>')
  await (await startApp()).get('/assets/theme.css').expect(200)
})

test('messages replace titles, labels and errors as text, and leave the API as it is', async () => {
  const app = await withOverrides({
    'messages.json': {
      lang: 'nb',
      'Sign in': 'Logg <inn>',
      Email: 'E-post',
      Password: '',
      'The email or password is wrong': 'Feil e-post eller passord',
      '{field} is wrong': 'Not the general one',
      '{field} must be a valid email': '{field} er ikke gyldig',
      'password is not allowed to be empty': 'Skriv et passord',
    },
  })
  const page = await pageOf(app, '/login')
  expect(page).toMatch(/<html lang="nb" dir="ltr">.*<title>Logg &lt;inn&gt; .*>E-post<.*>Password</s)
  expect(page).not.toContain('>Sign in<')

  const wrong = { email: 'a@a.test', password: 'wrong password' }
  await app
    .post('/login')
    .type('form')
    .send(wrong)
    .expect(401, /Feil e-post eller passord/)
  await app
    .post('/login')
    .type('form')
    .send('email=a&password=')
    .expect(/E-post er ikke gyldig.*Skriv et passord/s)
  await app
    .post('/api/v1/auth/login')
    .send(wrong)
    .expect(401, /"The email or password is wrong"/)
  expect(warningsOf(app)).toEqual([])
})

test("a user's own text is not translated", async () => {
  const app = await withOverrides({
    'messages.json': { 'Sign out': 'Logg ut', 'Signed in as {name}': '{name} er logget inn' },
  })
  const user = await app.register()
  await user.patch('/api/v1/users/me').send({ name: 'Sign out' }).expect(200)
  expect(await pageOf(user, '/account')).toMatch(/Logg ut.*<bdi>Sign out<.*Sign out er logget inn/s)
})

test('an override that matches nothing gets a warning', async () => {
  const app = await withOverrides({
    'README.md': 'Ours',
    'login.ejs': 'In the wrong folder',
    'theme.css': 'Also in the wrong folder',
    'messages.json': { 'Sign In': 'Logg inn', 'Signed in as {name}': 'Hei, {navn}' },
  })
  expect(warningsOf(app)).toEqual([
    'views/custom/login.ejs matches no template, and no template includes it',
    'views/custom/theme.css matches no template, and no template includes it',
    expect.stringContaining('"Sign In" matches no message'),
    expect.stringContaining('has no placeholder {navn}'),
  ])
})

test.each([
  ['{ "Sign in": "Logg inn", }', 'messages.json is not valid JSON'],
  ['{\r\n"a": "b"\r\n"c": "d"\r\n}', 'comma expected on line 3'],
  ['{\n"a": "b",\n\n"c": “d”\n}', 'on line 4'],
  ['{ "a": { "one": "b" } }', 'or plural forms'],
  [Buffer.from('{ "Save": "Lagré" }', 'latin1'), "messages.json can't be read: save it as UTF-8"],
  ['["Sign in"]', 'must be an object'],
  ['{ "Sign in": 1 }', 'the replacement for "Sign in" must be a string'],
  ['{ "lang": "Norwegian" }', 'must be a language tag'],
])('the messages %s stop the startup', async (content, message) => {
  await expect(withOverrides({ 'messages.json': content })).rejects.toThrow(message)
})

test('messages and a template that PowerShell saved as UTF-16 read right', async () => {
  const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le')
  const app = await withOverrides({
    'messages.json': utf16('{ "Welcome": "Velkommen, kjære" }'),
    'home.ejs': utf16("<h1>€ <%= t('Welcome') %></h1>"),
  })
  expect(await pageOf(app, '/')).toContain('<h1>€ Velkommen, kjære</h1>')
  expect(warningsOf(app)).toEqual([])
})

test('a byte-order mark, CRLF and an empty file are accepted', async () => {
  const app = await withOverrides({ 'messages.json': '\ufeff{\r\n"Sign in": "Logg inn"\r\n}\r\n' })
  expect(await pageOf(app, '/login')).toContain('Logg inn')
  expect(await pageOf(await withOverrides({ 'messages.json': '' }), '/login')).toContain('Sign in')
})
