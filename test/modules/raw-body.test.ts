import { gzipSync } from 'node:zlib'
import { Joi, route } from '../../src/index.js'
import { moduleOf, useApp } from '../support/app.js'
import { fc } from '../support/property.js'

const handle = ({ rawBody, body }) => ({ hex: rawBody.toString('hex'), body })
const shared = { method: 'POST', summary: 'A', access: 'public', rawBody: true, handle }
const routes = [
  route({ ...shared, path: '/raw', idempotent: true }),
  route({ ...shared, path: '/both', body: Joi.object({ a: Joi.number().required() }) }),
]
const app = useApp({}, { modules: [moduleOf(() => ({ routes }))] })
const post = (path, body, headers = {}) =>
  fetch(app.url + path, { method: 'POST', body, headers, duplex: 'half' })

test('any bytes of any media type, or none, arrive as they were sent', async () => {
  const types = fc.constantFrom(
    '',
    'application/json',
    'text/xml; charset=utf-16',
    'multipart/form-data; boundary=a',
    'application/x-www-form-urlencoded',
    'odd',
  )
  await fc.assert(
    fc.asyncProperty(fc.uint8Array(), types, async (bytes, type) => {
      const response = await post('/raw', bytes, type ? { 'Content-Type': type } : {})
      expect((await response.json()).hex).toBe(Buffer.from(bytes).toString('hex'))
    }),
    { numRuns: 80 },
  )
})

test('with a schema, the body is parsed and checked too', async () => {
  const { body } = await app.post('/both').type('json').send('{ "a": 1 }').expect(200)
  expect([Buffer.from(body.hex, 'hex').toString(), body.body]).toEqual(['{ "a": 1 }', { a: 1 }])
  await app.post('/both').send({ a: 'x' }).expect(422)
})

test('the limit of 1 MiB holds, however the body is sent', async () => {
  const [limit, over] = [Buffer.alloc(1024 * 1024), Buffer.alloc(1024 * 1024 + 1)]
  const responses = [
    await post('/raw', limit),
    await post('/raw', over),
    await post('/raw', new Blob([over]).stream()),
    await post('/raw', gzipSync(over), { 'Content-Encoding': 'gzip' }),
  ]
  expect(responses.map(({ status }) => status)).toEqual([200, 413, 413, 413])
})

test('other bytes under one Idempotency-Key are another request', async () => {
  const statusOf = async (text) => (await post('/raw', text, { 'Idempotency-Key': 'k' })).status
  expect([await statusOf('a'), await statusOf('a'), await statusOf('b')]).toEqual([200, 200, 422])
})
