import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { parse } from 'yaml'
import { Joi } from '../src/index.js'
import { product } from '../src/platform/core/config/product.js'
import { readEnvFile } from '../src/platform/core/config/environment.js'
import { loadConfig } from '../src/platform/core/config/load.js'
import { settings } from '../src/platform/core/config/settings.js'
import { moduleOf, slowTest, startApp } from './support/app.js'
import { run } from './support/process.js'
import { fc, wellFormedText } from './support/property.js'
import { tempDir } from './support/servers.js'

test('.env.example lists every setting, and gives the defaults when copied', () => {
  const example = readEnvFile('.env.example')
  // A team may add its modules' variables, and give the platform's other values.
  expect(Object.keys(example)).toEqual(expect.arrayContaining(Object.keys(settings)))
  const config = loadConfig(example)
  if (product.name === 'Shallot') expect(config).toEqual(loadConfig())
})

test("the manual's tables have every setting and no other, each with its schema's default", () => {
  const rows = [
    ...readFileSync('docs/reference/settings.md', 'utf8')
      .split('## Settings of the shipped')[0]
      .matchAll(/^\| (`[A-Z][^|]*)\|([^|]*)\|/gm),
  ]
  const codeIn = (cell) => [...cell.matchAll(/`([^`]*)`/g)].map(([, code]) => code)
  const stated = Object.fromEntries(
    rows.flatMap(([, names, fallbacks]) => codeIn(names).map((name, at) => [name, codeIn(fallbacks)[at]])),
  )
  expect(Object.keys(stated).sort()).toEqual(Object.keys(settings).sort())
  for (const [name, value] of Object.entries(loadConfig())) {
    if (name !== 'PUBLIC_URL' && `${value ?? ''}`) expect([name, stated[name]]).toEqual([name, `${value}`])
  }
})

test("under compose, a copied .env.example reaches the service without moving it off the container's ports and disk", () => {
  const { services } = parse(readFileSync('docker-compose.yml', 'utf8'), { merge: true })
  for (const { env_file, environment } of [services.app, services.cluster1, services.cluster2]) {
    expect(env_file).toEqual([{ path: '.env', required: false }])
    const fixed = Object.entries(environment).filter(([, value]) => !value.startsWith('${'))
    const file = { ...readEnvFile('.env.example'), NODE_ENV: 'development', PORT: '4000' }
    expect(loadConfig(Object.fromEntries(fixed), file)).toMatchObject({
      NODE_ENV: 'production',
      HOST: '0.0.0.0',
      PORT: 3000,
      DATA_DIR: '/data',
      MONGODB_URL: 'mongodb://mongo:27017/shallot?directConnection=true',
    })
  }
})

test('the defaults are for production, on loopback, with no secret', () => {
  expect(loadConfig({ PORT: '8080' })).toMatchObject({
    NODE_ENV: 'production',
    HOST: '127.0.0.1',
    PUBLIC_URL: 'http://localhost:8080',
    RATE_LIMIT_MAX: 600,
    CORS_ORIGINS: [],
  })
  expect(loadConfig().JWT_SECRET).toBeUndefined()
})

test('the earlier source wins, unless its value is empty', () => {
  expect(loadConfig({ PORT: '1', HOST: '' }, { PORT: '2', HOST: '0.0.0.0' })).toMatchObject({
    PORT: 1,
    HOST: '0.0.0.0',
  })
})

test('each bad setting gets one line, without its value', () => {
  const bad = {
    PORT: 'hush',
    JWT_SECRET: 'hush',
    MONGODB_URL: 'pg://u:hush@h',
    CORS_ORIGINS: 'hush',
    PUBLIC_URL: 'http://a/hush',
    S3_SECRET_ACCESS_KEY: 'hush',
    LOG_LEVEL: 'hush',
  }
  expect.assertions(2)
  try {
    loadConfig(bad)
  } catch ({ message }) {
    expect(
      message
        .split('\n')
        .map((line) => line.split(' ')[0])
        .sort(),
    ).toEqual(
      Object.keys(bad)
        .map((name) => name.replace('SECRET_ACCESS_KEY', 'ACCESS_KEY_ID'))
        .sort(),
    )
    expect(message).not.toContain('hush')
  }
})

const lines = ['PORT=81 # a comment', 'export METRICS_TOKEN="a#b é"', "HOST = '0.0.0.0'"]
test.each([
  ['CRLF', Buffer.from(lines.join('\r\n'))],
  ['a byte-order mark', Buffer.from(`\ufeff${lines.join('\n')}`)],
  ['UTF-16', Buffer.from(`\ufeff${lines.join('\r\n')}`, 'utf16le')],
])('a .env with %s, quotes and export reads the same', (_, bytes) => {
  const path = `${tempDir()}/.env`
  writeFileSync(path, bytes)
  expect(readEnvFile(path)).toEqual({ PORT: '81', METRICS_TOKEN: 'a#b é', HOST: '0.0.0.0' })
})

const readEnv = (text) => {
  const path = `${tempDir()}/.env`
  writeFileSync(path, text)
  return readEnvFile(path)
}

test('a .env with invalid bytes stops the start', () => {
  expect(() => readEnv(Buffer.from('A=é', 'latin1'))).toThrow(".env can't be read: save it as UTF-8")
})

test('a .env value is taken as written', () => {
  expect(readEnv('A=pass#word\nB="C:\\new"\nC= # nothing\nD="two\nlines"')).toEqual({
    A: 'pass#word',
    B: 'C:\\new',
    C: '',
    D: 'two\nlines',
  })
  fc.assert(
    fc.property(
      wellFormedText.filter((text) => !/['\r]/.test(text)),
      (value) => {
        expect(readEnv(`NAME='${value}' # a comment`)).toEqual({ NAME: value })
      },
    ),
    { numRuns: 50 },
  )
})

test.each(['PORT 4000', 'set PORT=4000', 'A="open', 'A=“curly”'])(
  'the .env line %s stops the start',
  (line) => {
    expect(() => readEnv(`# a comment\n\n${line}\nB=1`)).toThrow('.env, line 3: write NAME=value')
  },
)

test('a checkout works on Windows', () => {
  expect(readFileSync('.gitattributes', 'utf8')).toContain('eol=lf')
  const scripts = Object.values(JSON.parse(readFileSync('package.json', 'utf8')).scripts)
  expect(scripts.filter((script) => /^\w+=|\b(rm|cp|bash|sh) |[$';|]/.test(script))).toEqual([])
})

const refusalOf = (source) => {
  try {
    loadConfig(source)
  } catch ({ message }) {
    return message
  }
}

test.each(['Zq/hush', '12/hush', '12?hush', '12#hush', 'Zq hush', 'a@Zq/hush'])(
  'a URL with the bare password %s is refused, and none of it is shown',
  (password) => {
    for (const [name, scheme] of Object.entries({
      SMTP_URL: 'smtp',
      REDIS_URL: 'redis',
      MONGODB_URL: 'mongodb',
    })) {
      const message = refusalOf({ [name]: `${scheme}://user:${password}@host` })
      expect(message).toMatch(new RegExp(`^${name} is not a valid URL. Percent-encode`))
      expect(message).not.toMatch(/hush|Zq/)
    }
  },
)

test('any password is taken once it is percent-encoded, and so is an @ in an option', () => {
  fc.assert(
    fc.property(wellFormedText, (password) => {
      const rest = `://user:${encodeURIComponent(password)}@host:1/2?name=@a@`
      const urls = { SMTP_URL: `smtp${rest}`, REDIS_URL: `redis${rest}`, MONGODB_URL: `mongodb${rest}` }
      expect(loadConfig(urls)).toMatchObject(urls)
    }),
  )
  expect(
    refusalOf({ MONGODB_URL: 'mongodb://a:1,b:2/shop', SMTP_URL: 'smtps://me@a.test:50%@b.test' }),
  ).toBeUndefined()
  expect(refusalOf({ REDIS_URL: 'redis://host/cache' })).toContain('by number')
})

test('a line break at the end of a value is dropped', () => {
  const JWT_SECRET = `${'s'.repeat(32)}\n`
  expect(
    loadConfig({
      METRICS_TOKEN: ' a token \r\n',
      REDIS_URL: 'redis://a\n',
      JWT_SECRET,
    }),
  ).toMatchObject({
    METRICS_TOKEN: ' a token ',
    REDIS_URL: 'redis://a',
    JWT_SECRET: JWT_SECRET.trim(),
  })
})

test('NAME_FILE gives a setting from a file, and a file that does not is named', () => {
  const fileWith = (content) => {
    const path = `${tempDir()}/secret`
    writeFileSync(path, content)
    return path
  }
  const secret = 's'.repeat(32)
  expect(loadConfig({ JWT_SECRET: '', JWT_SECRET_FILE: fileWith(`\ufeff${secret}\r\n`) }).JWT_SECRET).toBe(
    secret,
  )
  expect(
    refusalOf({
      JWT_SECRET_FILE: 'hush',
      METRICS_TOKEN_FILE: fileWith(Buffer.from([0xff])),
      SMTP_URL_FILE: fileWith('\n'),
      PORT_FILE: fileWith('x'),
    }).split('\n'),
  ).toEqual([
    "JWT_SECRET_FILE names a file that can't be read: ENOENT",
    "METRICS_TOKEN_FILE names a file that can't be read: save it as UTF-8",
    'SMTP_URL_FILE names a file that is empty',
    'PORT must be a number',
  ])
})

test("an app's own origin may call the API and open a socket", async () => {
  const origin = 'capacitor://localhost'
  const app = await startApp({ CORS_ORIGINS: `https://a.test, ${origin}/` })
  await app.get('/health/live').set('Origin', origin).expect('Access-Control-Allow-Origin', origin)
  await app.connect({ origin })
  for (const CORS_ORIGINS of ['null', 'file://a', 'ws://a', 'app://*', 'app://a/b'])
    expect(refusalOf({ CORS_ORIGINS })).toContain('must list origins')
})

test('what is valid but was hardly meant gets one warning, with no value', async () => {
  async function warningsFor(settings) {
    const app = await startApp(settings)
    for (let n = 0; n < 2; n++) await app.get('/').set('X-Forwarded-Proto', 'https')
    await app.stop()
    return app.logs.filter(({ level }) => level === 'warn').map(({ message }) => message)
  }
  const warnings = await warningsFor({ REDIS_URI: 'redis://hush', DYNO: 'hush' })
  expect(warnings).toEqual([
    expect.stringMatching(/^REDIS_URI is ignored: the setting is REDIS_URL/),
    expect.stringMatching(/^DYNO .* HOST=0.0.0.0$/),
    expect.stringMatching(/HTTPS, but PUBLIC_URL/),
  ])
  expect(warnings.join()).not.toContain('hush')
  expect(await warningsFor({ PUBLIC_URL: 'https://a.test' })).toEqual([])
})

test.each([
  [
    { MONGODB_URI: 'mongodb://hush' },
    /^MONGODB_URI is ignored: the setting is MONGODB_URL.*unset MONGODB_URI/,
  ],
  [{ MONGO_URL_FILE: 'hush' }, /^MONGO_URL is ignored/],
  [{ DATABASE_URL: 'mongodb+srv://hush' }, /^DATABASE_URL is ignored: the setting is MONGODB_URL/],
  [{ SMTP_HOST: 'hush' }, /^SMTP_HOST is ignored: the setting is SMTP_URL/],
  [{ JWT_SECRET: 'hush'.repeat(8), JWT_SECRET_FILE: 'hush' }, /^JWT_SECRET and JWT_SECRET_FILE are both set/],
])('%j stops the start before any data is written, and shows no value', async (settings, expected) => {
  const DATA_DIR = tempDir()
  const { message } = await startApp({ ...settings, DATA_DIR }).catch((error) => error)
  expect(message).toMatch(expected)
  expect(message).not.toContain('hush')
  expect(readdirSync(DATA_DIR)).toEqual([])
})

test('a variable that a module declares, or that means something else, does not', async () => {
  const modules = [moduleOf(() => ({}), { settings: { MONGODB_URI: Joi.string() } })]
  const settings = { MONGODB_URI: 'mongodb://a', DATABASE_URL: 'postgres://a', MAIL_URL: 'https://a.test' }
  const app = await startApp(settings, { modules })
  await app.stop()
  expect(app.logs.filter(({ message }) => message.includes('is ignored'))).toEqual([])
})

slowTest('on a hosting platform, a server starts only once it is told where its data is safe', async () => {
  const cwd = tempDir()
  expect(
    await run('src/cli.ts', ['start'], { cwd, env: { DYNO: 'web.1', PORT: '0', DATA_DIR: './data' } }).result,
  ).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^DYNO .* Set MONGODB_URL, or set DATA_DIR/),
  })
  expect(readdirSync(cwd)).toEqual([])
  await (await startApp({ DYNO: 'web.1' }, { dataDirLock: 'start' })).get('/health/ready').expect(200)
})
