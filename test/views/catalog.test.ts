import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { STATUS_CODES } from 'node:http'
import { createApp, loadConfig } from '../../src/index.js'
import { filesIn } from '../../src/platform/services/templates/folders.js'
import { product } from '../../src/platform/index.js'
import { startApp } from '../support/app.js'
import { ADMIN, TEST_SETTINGS } from '../support/client.js'
import { writeFiles } from '../support/files.js'
import { tempDir } from '../support/servers.js'

const SHIPPED = [
  'identity',
  'admin',
  'api-keys',
  'articles',
  'files',
  'oauth',
  'orgs',
  'webhooks',
  'audit',
  'csv',
  'totp',
  'passkeys',
]
  .map((name) => `src/modules/${name}`)
  .filter((folder) => existsSync(`${folder}/views/translatable.json`))

const codeIn = (folder) =>
  filesIn(folder)
    .filter(([name]) => name.endsWith('.ts') && !name.startsWith('test/'))
    .map(([, path]) => readFileSync(path, 'utf8'))
    .join('\n')

test.each(SHIPPED)(
  '%s lists each of its flash messages, and nothing that its code no longer says',
  (folder) => {
    const listed = JSON.parse(readFileSync(`${folder}/views/translatable.json`, 'utf8'))
    const code = codeIn(folder).replace(/notFound\('(.*?)'\)/g, 'No such $1')
    const pieces = listed.flatMap((message) => message.split(/\{\w+\}|[.,]|1 second| seconds/))
    expect(pieces.filter((piece) => !code.includes(piece.trim()))).toEqual([])
    expect(listed).toEqual(
      expect.arrayContaining([...code.matchAll(/flash: '(.*?)'/g)].map(([, text]) => text)),
    )
  },
)

test("the platform lists nothing that its code, Joi's or Node's no longer says", () => {
  const listed = JSON.parse(readFileSync('views/translatable.json', 'utf8'))
  const joi = ['any', 'array', 'date', 'number', 'string'].map((name) =>
    readFileSync(`node_modules/joi/lib/types/${name}.js`, 'utf8'),
  )
  const code = [codeIn('src/platform'), ...joi, ...Object.values(STATUS_CODES)].join('\n')
  const pieces = listed.flatMap((message) => message.split(/\{\w+\}|1 field is|fields are|one of|seconds?/))
  expect(pieces.filter((piece) => !code.includes(piece.trim()))).toEqual([])
})

test('each pattern of the platform has words of its own, so that it does not match other messages', () => {
  const listed = JSON.parse(readFileSync('views/translatable.json', 'utf8'))
  expect(listed.filter((message) => !/\w/.test(message.replace(/\{\w+\}/g, '')))).toEqual([])
})

test('with every listed message replaced, no English is left on the pages', async () => {
  const forksOwn = readdirSync('src/modules').filter((name) => !SHIPPED.includes(`src/modules/${name}`))
  const settings = { DISABLED_MODULES: forksOwn.join() }
  const config = loadConfig({ ...TEST_SETTINGS, ...settings, DATA_DIR: tempDir(), LOG_LEVEL: 'silent' })
  const english = await createApp(config, { customViews: tempDir() })
  await english.stop()
  const replaced = Object.fromEntries(english.messages().map((message) => [message, '№']))
  const app = await startApp(
    {},
    { customViews: writeFiles({ 'messages.json': { ...replaced, lang: 'ja' } }) },
  )
  const admin = await app.admin()

  const responses = []
  for (const path of ['/login', '/register', '/forgot-password', '/reset-password', '/verify-email', '/docs'])
    responses.push(
      await app.get(path),
      await app.post(path.replace('docs', 'login')).type('form').send('email='),
    )
  for (const path of [
    '/account',
    '/account/api-keys',
    '/account/totp',
    '/account/totp/disable',
    '/login/totp',
    '/admin/users',
    '/articles/new',
    '/files',
    '/orgs',
    '/invitations/accept',
    '/api/none',
  ])
    responses.push(await admin.get(path).accept('html'))

  const visible = responses.map(({ text }) =>
    text
      .replace(/<code.*?<\/code>|<option.*?<\/option>/g, '')
      .replace(/<[^>]*?(?:aria-label|placeholder)="(.*?)"[^>]*>/g, ' $1 ')
      .replace(/<[^>]*>|&\w+;/g, ' '),
  )
  const notMessages = `${product.name} ${ADMIN.ADMIN_EMAIL} Admin admin OpenAPI UTC node superagent`
  const words = (text) => text.match(/[a-z]+/gi)
  expect(words(visible.join(' ')).filter((word) => !words(notMessages).includes(word))).toEqual([])
})
