import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { moduleOf, useApp } from '../support/app.js'
import { tempDir } from '../support/servers.js'

const root = tempDir()
const assets = `${root}/views/assets`
for (const path of [
  'top.css',
  'fonts/latin/a b.css',
  'fonts/LICENSE',
  'fonts/.git/config',
  '../../vendor/lib.css',
]) {
  mkdirSync(dirname(`${assets}/${path}`), { recursive: true })
  writeFileSync(`${assets}/${path}`, `/* ${path} */`)
}
symlinkSync(`${root}/vendor`, `${assets}/linked`)
symlinkSync('top.css', `${assets}/alias.css`)
symlinkSync('nowhere', `${assets}/dangling.css`)

const app = useApp({}, { modules: [{ ...moduleOf(() => ({})), file: `${root}/module.ts` }] })

test.each([
  ['top.css', 'top.css'],
  ['alias.css', 'top.css'],
  ['fonts/latin/a%20b.css', 'fonts/latin/a b.css'],
  ['linked/lib.css', '../../vendor/lib.css'],
])('the asset %s is served', async (url, path) => {
  await app
    .get(`/assets/sample/${url}`)
    .expect('Content-Type', /^text\/css/)
    .expect(200, `/* ${path} */`)
})

test('a part of an asset can be asked for, as a video player does', async () => {
  await app.get('/assets/sample/top.css').set('Range', 'bytes=3-9').expect(206, 'top.css')
})

test('an asset of no known type is served as bytes', async () => {
  const { body } = await app
    .get('/assets/sample/fonts/LICENSE')
    .expect('Content-Type', 'application/octet-stream')
  expect(`${body}`).toBe('/* fonts/LICENSE */')
})

test.each([
  'fonts',
  'fonts/latin/',
  'linked',
  'dangling.css',
  'fonts/.git/config',
  'linked/..%2Fviews/assets/top.css',
])('%s is a 404', async (url) => void (await app.get(`/assets/sample/${url}`).expect(404)))
