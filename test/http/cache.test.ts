import zlib from 'node:zlib'
import { jest } from '@jest/globals'
import { route } from '../../src/index.js'
import { moduleOf, oneRoute, startApp, useApp } from '../support/app.js'
import { eventually } from '../support/servers.js'

let [value, loads, hold] = [0, 0, undefined]
const cached = (path, handle, options = {}) =>
  route({
    method: 'GET',
    path,
    summary: 'A',
    access: 'public',
    cache: { seconds: 60, tags: ['t'] },
    handle,
    ...options,
  })

async function read({ ctx }) {
  const seen = { value }
  loads++
  ctx.set({ Link: ['</a>; rel=next', '</b>; rel=last'], 'X-Total': '2' })
  ctx.remove('X-Frame-Options')
  await hold
  return seen
}

const app = useApp(
  {},
  {
    modules: [
      moduleOf(() => ({
        routes: [
          cached('/value', read),
          cached('/own', ({ ctx }) => (ctx.set('Cache-Control', 'no-store'), {})),
          cached('/brief', read, { cache: { seconds: 0.05, tags: [] } }),
          cached('/guarded', read, {
            use: [(ctx, next) => (ctx.get('Key') ? next() : ctx.throw(403))],
            hidden: true,
          }),
          cached('/big/:n', () => 'x'.repeat(4 * 1024 * 1024)),
        ],
      })),
    ],
  },
)

const write = (tag = 't') => (value++, app.events.publish({ name: 'value.changed', data: {}, tags: [tag] }))
const holdLoads = () => {
  let release
  hold = new Promise((resolve) => (release = resolve))
  return release
}
beforeEach(() => ((loads = 0), write()))

test('a second read is a hit, by format, with the handler’s headers and its own request id', async () => {
  const first = await app.get('/value').expect('X-Cache', 'MISS')
  const { headers } = await app.get('/value').expect('X-Cache', 'HIT').expect(first.body)
  expect(headers).toMatchObject({ link: '</a>; rel=next, </b>; rel=last', 'x-total': '2' })
  expect(headers['x-frame-options']).toBeUndefined()
  expect(headers['x-request-id']).not.toBe(first.headers['x-request-id'])
  await app.get('/value').accept('xml').expect('X-Cache', 'MISS').expect('Content-Type', /xml/)
})

test('only its own tags, or time, make an entry stale', async () => {
  await app.get('/value')
  await write('other')
  await app.get('/value').expect('X-Cache', 'HIT')
  await write()
  await app.get('/value').expect({ value })
  await app.get('/brief')
  await eventually(() => app.get('/brief').expect('X-Cache', 'MISS'))
})

test('concurrent misses share one load', async () => {
  const release = holdLoads()
  const reads = Promise.all(Array.from({ length: 10 }, () => app.get('/value').expect({ value })))
  await eventually(() => app.load.inFlight === 10)
  release()
  await reads
  expect(loads).toBe(1)
})

test('a read that a write overtook is neither shared nor cached', async () => {
  const release = holdLoads()
  const overtaken = app.get('/value').then(({ body }) => body)
  await eventually(() => loads === 1)
  await write()
  hold = undefined
  await app.get('/value').expect({ value })
  release()
  expect(await overtaken).toEqual({ value: value - 1 })
  await app.get('/value').expect({ value })
})

test('signed-in callers neither fill nor read the cache', async () => {
  const user = await app.register()
  await user.get('/value').expect('Cache-Control', /private/)
  await app.get('/value').expect('X-Cache', 'MISS')
  await user.get('/value')
  expect(loads).toBe(3)
})

test("a route's own guard runs before the cache", async () => {
  await app.get('/guarded').set('Key', '1')
  await app.get('/guarded').set('Key', '1').expect('X-Cache', 'HIT')
  await app.get('/guarded').expect(403)
})

test('the cache is limited in bytes', async () => {
  for (let n = 0; n < 9; n++) await app.head(`/big/${n}`)
  await app.head('/big/8').expect('X-Cache', 'HIT')
  await app.head('/big/0').expect('X-Cache', 'MISS')
})

test('what a handler marks no-store is not cached', async () => {
  for (let n = 0; n < 2; n++) await app.get('/own').expect('X-Cache', 'MISS')
})

test('a cached body is compressed once for each content encoding, and middleware can still replace it', async () => {
  const middleware = [
    async (ctx, next) => {
      await next()
      if (ctx.get('Shout')) ctx.body = ctx.body.toUpperCase()
    },
  ]
  const text = 'abc'.repeat(1000)
  const app = await startApp(
    {},
    { modules: [oneRoute({ cache: { seconds: 60, tags: [] }, handle: () => text }, { middleware })] },
  )
  const compressed = jest.spyOn(zlib, 'brotliCompressSync')
  const request = (encoding) =>
    app.get('/a').set('Accept-Encoding', encoding).expect('Content-Encoding', encoding)

  for (const encoding of ['br', 'gzip', 'br', 'gzip']) expect((await request(encoding)).body).toBe(text)
  expect(compressed).toHaveBeenCalledTimes(1)
  expect((await request('br').set('Shout', 'yes')).body).toBe(text.toUpperCase())
  compressed.mockRestore()
})
