import { randomBytes } from 'node:crypto'
import { rmSync, utimesSync } from 'node:fs'
import { setTimeout as wait } from 'node:timers/promises'
import { startWithOnly } from '../support/app.js'
import { writeFiles } from '../support/files.js'
import { NAVIGATION, staticModule } from '../support/static.js'

const YEAR = 'public, max-age=31536000, immutable'
const SCRIPT = 'console.log("hello")\n'.repeat(5000)
const IMAGE = randomBytes(5000)
const FILES = {
  'public/index.html': 'version 1',
  'public/index-BxK3_a9Q.js': SCRIPT,
  'public/sw.js': SCRIPT,
  'public/photo.png': IMAGE,
  'public/empty.png': '',
  'public/100% é?.png': IMAGE,
}
const FOLDERS = [
  { path: '/app', folder: 'public', fallback: 'index.html' },
  { path: '/kept', folder: 'public', immutable: (name) => name !== 'sw.js' },
]

async function start(settings = {}) {
  const module = staticModule(FILES, FOLDERS)
  return { ...(await startWithOnly([module], settings)), root: module.root }
}

let app
beforeAll(async () => {
  app = await start()
})

test.each([
  ['/app/index-BxK3_a9Q.js', 'no-cache', /javascript/],
  ['/app/sw.js', 'no-cache', /javascript/],
  ['/app/photo.png', 'no-cache', 'image/png'],
  ['/app/100%25%20%C3%A9%3F.png', 'no-cache', 'image/png'],
  ['/app/empty.png', 'no-cache', 'image/png'],
  ['/kept/photo.png', YEAR, 'image/png'],
  ['/kept/index-BxK3_a9Q.js', YEAR, /javascript/],
  ['/kept/sw.js', 'no-cache', /javascript/],
  ['/kept/index.html', 'no-cache', 'text/html; charset=utf-8'],
])('%s is sent with %s, and can be revalidated', async (path, caching, type) => {
  const { headers } = await app
    .get(path)
    .expect('Content-Type', type)
    .expect('Cache-Control', caching)
    .expect(200)
  await app.get(path).set('If-None-Match', headers.etag).expect('Cache-Control', caching).expect(304)
})

test.each(['br', 'gzip'])('text is compressed with %s, and an image is not', async (encoding) => {
  const get = (path) => app.get(path).set('Accept-Encoding', encoding)
  const script = await get('/app/sw.js').expect('Content-Encoding', encoding).expect(200, SCRIPT)
  expect(Number(script.headers['content-length'])).toBeLessThan(SCRIPT.length / 10)
  const image = await get('/app/photo.png').expect(200, IMAGE)
  expect(image.headers['content-encoding']).toBeUndefined()
})

test('HEAD and ranges work', async () => {
  await app.head('/app/photo.png').expect('Content-Length', '5000').expect(200)
  const part = (path, range) => app.get(path).set('Range', `bytes=${range}`)
  await part('/app/photo.png', '10-19')
    .expect('Content-Range', 'bytes 10-19/5000')
    .expect(206, IMAGE.subarray(10, 20))
  await part('/app/sw.js', '0-6').expect(206, 'console')
  await part('/app/photo.png', '0-1').set('If-Range', '"old"').expect(200, IMAGE)
  await part('/app/photo.png', '-9999').expect(200, IMAGE)
  await part('/app/photo.png', '5000-')
    .expect('Cache-Control', 'no-store')
    .expect('Content-Range', 'bytes */5000')
    .expect(416, /RANGE_NOT_SATISFIABLE/)
  await app
    .get('/app/photo.png')
    .set('If-Match', '"old"')
    .expect(412, /PRECONDITION_FAILED/)
})

test('an image that changes, but keeps its size and modification time, is sent again', async () => {
  const other = await start()
  const fixTime = () => utimesSync(`${other.root}/public/photo.png`, 1, 1)
  fixTime()
  const { etag } = (await other.get('/app/photo.png')).headers
  const changed = randomBytes(IMAGE.length)
  // File times have a resolution of some milliseconds.
  await wait(20)
  writeFiles({ 'public/photo.png': changed }, other.root)
  fixTime()
  await other.get('/app/photo.png').set('If-None-Match', etag).expect(200, changed)
})

test("a page's ETag is the same on another instance, and changes with the content", async () => {
  const other = await start()
  const { etag } = (await app.get('/app/')).headers
  await other.get('/app/').set('If-None-Match', etag).expect(304)
  writeFiles({ 'public/index.html': 'version 2' }, other.root)
  await other.get('/app/').set('If-None-Match', etag).expect(200, 'version 2')
})

test('in development, a rebuild is served without a restart', async () => {
  const dev = await start({ NODE_ENV: 'development' })
  rmSync(`${dev.root}/public`, { recursive: true })
  await dev.get('/app/sw.js').expect(404)
  await dev.get('/app/orders').set(NAVIGATION).expect(404)
  writeFiles({ 'public/index.html': 'rebuilt', 'public/new.js': 'new' }, dev.root)
  await dev.get('/app/new.js').expect(200, 'new')
  await dev.get('/app/orders').set(NAVIGATION).expect(200, 'rebuilt')
})

test("files have a rate limit of their own, and do not use up the API's", async () => {
  const limited = await start({ RATE_LIMIT_MAX: '2', MAX_IN_FLIGHT: '1' })
  for (const remaining of ['5999', '5998', '5997'])
    await limited.get('/app/').expect('X-RateLimit-Remaining', remaining).expect(200)
  await limited.get('/app/gone.js').expect('X-RateLimit-Remaining', '1').expect(404)
})
