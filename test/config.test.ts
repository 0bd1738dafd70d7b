import { readFileSync, writeFileSync } from 'node:fs'
import { readEnvFile } from '../src/platform/config/env-file.js'
import { loadConfig } from '../src/platform/config/load.js'
import { settings } from '../src/platform/config/settings.js'
import { fc, wellFormedText } from './support/property.js'
import { tempDir } from './support/servers.js'

test('.env.example lists every setting, and gives the defaults when copied', () => {
  const example = readEnvFile('.env.example')
  expect(Object.keys(example).sort()).toEqual(Object.keys(settings).sort())
  expect(loadConfig(example)).toEqual(loadConfig())
})

test('the manual explains every setting', () => {
  const manual = readFileSync('docs/configuration.md', 'utf8')
  expect(Object.keys(settings).filter((name) => !manual.includes(`\`${name}\``))).toEqual([])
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
    ADMIN_PASSWORD: 'hush',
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
    ).toEqual([...Object.keys(bad), 'ADMIN_EMAIL'].sort())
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
