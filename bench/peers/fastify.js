import { randomUUID } from 'node:crypto'
import { createServer } from 'node:http'
import etag from '@fastify/etag'
import helmet from '@fastify/helmet'
import jwt from '@fastify/jwt'
import rateLimit from '@fastify/rate-limit'
import Fastify, { LogController } from 'fastify'
import pino from 'pino'
import { inBatches } from '../../dist/platform/doors/http/connection/batches.js'
import { bodies, cachedUser, create, list, loadUser, read } from './shared.js'

const app = Fastify({
  serverFactory: process.argv.includes('--batched') ? (handle) => createServer(inBatches(handle)) : undefined,
  loggerInstance: pino(pino.destination({ sync: false, minLength: 4096 })),
  logController: new LogController({ disableRequestLogging: true }),
  requestIdHeader: 'x-request-id',
  genReqId: () => randomUUID(),
})
await app.register(helmet)
await app.register(rateLimit, { max: 1e9, timeWindow: 60_000 })
await app.register(jwt, { secret: process.env.JWT_SECRET, verify: { cache: true, algorithms: ['HS256'] } })
await app.register(etag, { algorithm: 'sha1' })

app.addHook('onRequest', (request, reply, done) => (reply.header('x-request-id', request.id), done()))
app.addHook('onResponse', ({ log, method, url }, reply, done) => {
  log.info({ method, path: url, status: reply.statusCode, durationMs: reply.elapsedTime }, 'Request')
  done()
})

app.decorateRequest('account', null)
async function signedIn(request, reply) {
  const claims = await request.jwtVerify()
  request.account = cachedUser(claims) ?? (await loadUser(claims))
  if (!request.account) return reply.code(401).send()
}

const string = { type: 'string' }
const strings = (...names) => Object.fromEntries(names.map((name) => [name, string]))
const text = (maxLength) => ({ ...string, minLength: 1, maxLength })
const object = (properties, more) => ({ type: 'object', properties, ...more })
const status = { enum: ['draft', 'published'] }
const user = object({
  ...strings('id', 'email', 'name', 'role'),
  emailVerified: { type: 'boolean' },
  createdAt: string,
})
const article = object({
  ...strings('id', 'title', 'body'),
  tags: { type: 'array', items: string },
  ...strings('status', 'authorId'),
  version: { type: 'integer' },
  ...strings('createdAt', 'updatedAt'),
})

app.get(
  '/api/v1/users/me',
  { onRequest: signedIn, schema: { response: { 200: user } } },
  (request) => request.account,
)

app.get('/api/v1/articles/:id', { schema: { params: object({ id: string }) } }, (request, reply) => {
  const cached = bodies.get(request.url)
  reply.type('application/json').header('x-cache', cached ? 'HIT' : 'MISS')
  if (cached) return cached
  return read(request.params.id).then((found) => {
    if (!found) return reply.code(404).send()
    bodies.set(request.url, JSON.stringify(found))
    return bodies.get(request.url)
  })
})

const querystring = object({
  limit: { type: 'integer', minimum: 1, maximum: 100, default: 20 },
  status,
  ...strings('cursor', 'tag', 'authorId'),
})
const page = object({ items: { type: 'array', items: article }, nextCursor: { type: ['string', 'null'] } })
app.get(
  '/api/v1/articles',
  { onRequest: signedIn, schema: { querystring, response: { 200: page } } },
  (request) => list(request.account, request.query),
)

const body = object(
  {
    title: text(200),
    body: text(100_000),
    tags: { type: 'array', items: text(50), maxItems: 10, default: [] },
    status: { ...status, default: 'draft' },
  },
  { required: ['title', 'body'], additionalProperties: false },
)
app.post(
  '/api/v1/articles',
  { onRequest: signedIn, schema: { body, response: { 201: article } } },
  async (request, reply) => {
    const created = await create(request.account, request.body)
    reply.code(201).header('location', `/api/v1/articles/${created.id}`)
    return created
  },
)

await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT) })
