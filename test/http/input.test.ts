import { setTimeout as wait } from 'node:timers/promises'
import { promisify } from 'node:util'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import { Joi, route, text, validate } from '../../src/index.js'
import { moduleOf, useApp } from '../support/app.js'
import { eventually } from '../support/servers.js'
import { raw } from '../support/streams.js'

const post = (path, options) =>
  route({
    method: 'POST',
    path,
    summary: 'Echo',
    access: 'public',
    handle: ({ params, query, body }) => ({ params, query, body }),
    ...options,
  })
const free = Joi.string().external(async (value, { message }) =>
  value === 'taken' ? message({ external: '{#label} is in use' }) : value,
)
const body = Joi.object({
  name: text(3),
  count: Joi.number(),
  tags: Joi.array().items(Joi.string()),
  nick: free,
  pin: Joi.string().pattern(/^\d+$/),
})

const app = useApp(
  {},
  {
    modules: [
      moduleOf(() => ({
        routes: [
          post('/any', { body: Joi.object() }),
          post('/strict/:n', {
            body,
            params: Joi.object({ n: Joi.number() }),
            query: Joi.object({ page: Joi.number(), ids: Joi.array(), note: Joi.string().allow('') }),
          }),
          post('/lenient', { body, unknownKeys: 'drop' }),
          post('/change', { method: 'PATCH', body }),
          post('/private', { access: 'signed-in', body }),
        ],
      })),
    ],
  },
)

const send = (bytes, type = 'application/json', headers = {}) =>
  app
    .post('/any')
    .set({ 'Content-Type': type, ...headers })
    .serialize((bytes) => bytes)
    .send(Buffer.from(bytes))
const json = '{"a":"é€"}'

test.each(
  [
    ['a byte-order mark', `\ufeff${json}`],
    ['UTF-16', Buffer.from(`\ufeff${json}`, 'utf16le')],
    [
      'big-endian UTF-16, declared',
      Buffer.from(json, 'utf16le').swap16(),
      'application/json; charset=utf-16be',
    ],
    [
      'windows-1252, declared',
      Buffer.from('{"a":"\xe9\x80"}', 'latin1'),
      'application/json; charset="Windows-1252"',
    ],
    ['a +json type', json, 'application/merge-patch+json'],
    ['gzip', gzipSync(json), undefined, { 'Content-Encoding': 'gzip' }],
    ['x-gzip', gzipSync(json), undefined, { 'Content-Encoding': 'X-GZIP' }],
    ['brotli', brotliCompressSync(json), undefined, { 'Content-Encoding': 'br' }],
    ['a form', 'a=%C3%A9%E2%82%AC', 'application/x-www-form-urlencoded'],
    ['a windows-1252 form', 'a=%E9%80', 'application/x-www-form-urlencoded; charset=windows-1252'],
  ].map(([title, ...args]) => [title, args]),
)('a body with %s reads as plain UTF-8 does', async (_, args) => {
  expect((await send(...args).expect(200)).body.body).toEqual({ a: 'é€' })
})

test.each(
  [
    [400, /JSON is not valid/, '{"password": hush}'],
    [400, /not valid utf-8/, Buffer.from('{"a":"\xe9"}', 'latin1')],
    [400, /not valid utf-8/, 'a=%E9', 'application/x-www-form-urlencoded'],
    [400, /64 levels/, `{"a":${'['.repeat(64)}${']'.repeat(64)}}`],
    [400, /64 levels/, `${'['.repeat(400_000)}${']'.repeat(400_000)}`],
    [400, /__proto__/, '{"a":{"\\u005f_proto__":{}}}'],
    [400, /can't be read/, 'not gzip', undefined, { 'Content-Encoding': 'gzip' }],
    [413, /1 MiB/, `"${'x'.repeat(1024 * 1024)}"`],
    [413, /1 MiB/, gzipSync(' '.repeat(20_000_000)), undefined, { 'Content-Encoding': 'gzip' }],
    [415, /application\/json/, json, 'text/plain'],
    [415, /klingon/, json, 'application/json; charset=klingon'],
    [
      415,
      /header Content-Type: application\/json/,
      '{"password":"hush"}',
      'application/x-www-form-urlencoded',
    ],
    [415, /compress/, json, undefined, { 'Content-Encoding': 'compress' }],
    [422, /object/, 'null'],
    [422, /object/, '[]'],
  ].map(([status, cause, ...args]) => [status, cause, args]),
)('a bad body is a %i that names the cause: %s', async (status, cause, args) => {
  expect((await send(...args).expect(status, cause)).text).not.toContain('hush')
})

test('64 levels are allowed', () => send(`{"a":${'['.repeat(63)}${']'.repeat(63)}}`).expect(200))

test('params, query and forms are converted, and unknown query parameters ignored', async () => {
  await app
    .post('/strict/1?page=2&utm_source=x')
    .type('form')
    .send('count=3&tags=a')
    .expect({ params: { n: 1 }, query: { page: 2 }, body: { count: 3, tags: ['a'] } })
})

test('every bad field is reported at once, without its value, and JSON is not converted', async () => {
  const { body } = await app
    .post('/strict/x?page=y')
    .send({ count: '3', tags: [1], pin: 'hush', extra: 1 })
    .expect(422)
  expect(body).toMatchObject({
    title: 'Unprocessable Content',
    code: 'VALIDATION_FAILED',
    detail: '6 fields are not valid',
  })
  expect(body.errors.map(({ field }) => field)).toEqual(['n', 'page', 'count', 'tags.0', 'pin', 'extra'])
  expect(JSON.stringify(body)).not.toContain('hush')
})

test('a route may drop unknown keys instead', async () => {
  expect((await app.post('/lenient').send({ count: 1, extra: 1 })).body.body).toEqual({ count: 1 })
})

test('an async check names its field', async () => {
  expect((await app.post('/lenient').send({ nick: 'taken' }).expect(422)).body.errors).toEqual([
    { field: 'nick', message: 'nick is in use' },
  ])
})

test('lengths count characters', async () => {
  await app.post('/lenient').send({ name: '😀😀😀' }).expect(200)
  await app.post('/lenient').send({ name: 'a😀😀😀' }).expect(422)
})

test('a form cannot make an object', async () => {
  await app.post('/strict/1').type('form').send('name[$ne]=1').expect(422)
})

test('a huge list of bad values gets a short response', async () => {
  expect(
    (
      await app
        .post('/lenient')
        .send({ tags: Array(300_000).fill(1) })
        .expect(422)
    ).body.errors,
  ).toHaveLength(1)
})

test('a gzip body that is cut off frees its request and logs no error', async () => {
  const { socket } = await raw(
    app.url,
    'POST /any HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Encoding: gzip\r\nContent-Length: 99\r\n\r\n',
  )
  socket.write(gzipSync(json).subarray(0, 12))
  await eventually(() => app.load.inFlight === 1)
  socket.destroy()
  await eventually(() => app.load.inFlight === 0 && app.logs.some(({ status }) => status === 499))
  expect(app.logs.filter(({ level }) => level === 'error')).toEqual([])
})

test('a long key is named by its beginning, and its text is not taken for a message', async () => {
  const { body } = await app
    .post('/strict/1')
    .send({ [' with value '.repeat(15_000)]: 1 })
    .expect(422)
  const beginning = `${' with value '.repeat(9).slice(0, 100)}…`
  expect(body.errors).toEqual([{ field: beginning, message: `${beginning} is not allowed` }])
})

test.each([
  [Joi.string().normalize().email(), 'a.0.b is too long'],
  [Joi.string().normalize().max(254), 'a.0.b length must be less than or equal to 254 characters long'],
  [Joi.alternatives(Joi.number(), Joi.string().hostname()), 'a.0.b must be a number'],
  [Joi.date(), 'a.0.b must be a date'],
])(
  'a string far over its maximum length is refused before any rule sees it (%#)',
  async (schema, message) => {
    const seen = []
    const spy = Joi.any().custom((value) => seen.push(value))
    const whole = Joi.object({ spy, a: Joi.array().items(Joi.object().pattern(/./, schema)) })
    const input = { spy: 1, a: [{ b: `a${'\u0301\u0316'.repeat(30_000)}@a.test` }] }
    await expect(validate(whole, input, { convert: true })).rejects.toMatchObject({
      errors: [{ field: 'a.0.b', message }],
    })
    expect(seen).toEqual([])
  },
)

test.each([10, 1000])('an array far over max(%i) is refused before any item is checked', async (max) => {
  let checked = 0
  const item = Joi.any().custom((value) => (checked++, value))
  const schema = Joi.object({ tags: Joi.array().items(item).max(max), nick: free })
  await expect(validate(schema, { tags: Array(50_000).fill('a'), nick: 'a' })).rejects.toMatchObject({
    errors: [{ field: 'tags', message: `tags must contain less than or equal to ${max} items` }],
  })
  expect(checked).toBe(0)
})

test.each([
  Joi.object({ a: Joi.array().min(2000).max(2000) }),
  Joi.object({ a: Joi.array().items(Joi.number().strip()).max(1) }),
  Joi.object({
    a: Joi.array()
      .custom((items) => [...new Set(items)])
      .max(1),
  }),
  Joi.object({ a: Joi.array().max(1).failover([]) }),
  Joi.object({ a: Joi.array().max(1).warn() }),
  Joi.object({ a: Joi.array().max(1) }).when(Joi.any(), { then: Joi.object({ a: Joi.array().max(5000) }) }),
  Joi.object().pattern(/^x/, Joi.array().max(1)).unknown(),
])('a long array that its schema would shorten or allow is still accepted (%#)', async (schema) => {
  const input = { a: Array(2000).fill(1) }
  expect(await validate(schema, input)).toEqual(Joi.attempt(input, schema))
})

test.each([
  Joi.array().when('a', { is: Joi.array().min(1500), otherwise: Joi.array().max(1) }),
  Joi.array().max(Joi.ref('a.length', { adjust: (length) => length / 2 })),
])("a limit that depends on a long array sees that array's real length (%#)", async (b) => {
  const input = { a: Array(2000).fill(1), b: Array(800).fill(1) }
  expect(await validate(Joi.object({ a: Joi.array(), b }), input)).toEqual(input)
})

test('a long string that its schema would shorten or allow is still accepted', async () => {
  const rules = { convert: true }
  expect(await validate(Joi.string().trim().email(), `${' '.repeat(5000)}a@a.com`, rules)).toBe('a@a.com')
  expect(await validate(Joi.string().max(2).truncate(), 'x'.repeat(5000), rules)).toBe('xx')
  expect(await validate(text(5000), '😀'.repeat(5000))).toHaveLength(10_000)
})

test('a form may have 1,000 fields and no more', async () => {
  const form = (count) => send('a=1&'.repeat(count).slice(0, -1), 'application/x-www-form-urlencoded')
  expect((await form(1000).expect(200)).body.body.a).toHaveLength(1000)
  await form(1001).expect(413, /1000 fields/)
})

test('an empty optional value means absent, except in a PATCH or where the schema allows it', async () => {
  await app
    .post('/strict/1?page=&ids=&note=')
    .type('form')
    .send('count=&name=a')
    .expect({ params: { n: 1 }, query: { note: '' }, body: { name: 'a' } })
  await app
    .patch('/change')
    .type('form')
    .send('name=&count=1')
    .expect(422, /name is not allowed to be empty/)
})

test('a known parameter with brackets is a list or an error, and is never dropped', async () => {
  const queryOf = async (search) => (await app.post(`/strict/1?${search}`).expect(200)).body.query
  expect(await queryOf('page[]=2&ids[]=a&ids[]=b&other[x]=1')).toEqual({ page: 2, ids: ['a', 'b'] })
  expect(await queryOf('ids%5B0%5D=a&ids%5B1%5D=b')).toEqual({ ids: ['a', 'b'] })
  for (const search of ['page[gt]=1', 'page[]=1&page[]=2'])
    await app.post(`/strict/1?${search}`).expect(422, /page/)
})

test.each([
  ['/private', 401],
  ['/any', 413],
])('a client that sends 8 MB to %s before it reads gets its %i', async (path, status) => {
  const { socket, closed } = await raw(app.url)
  const head = `POST ${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Type: application/json\r\nContent-Length: 8000000\r\n\r\n`
  const write = promisify(socket.write.bind(socket.pause()))
  await write(head)
  for (let n = 0; n < 80; n++) await write(' '.repeat(100_000)).then(() => wait(1))
  socket.resume()
  expect(await closed).toMatch(`HTTP/1.1 ${status}`)
})
