// The same routes as a team would write them on Fastify, with its official plugins.
import { randomUUID } from 'node:crypto'
import compress from '@fastify/compress'
import etag from '@fastify/etag'
import helmet from '@fastify/helmet'
import jwt from '@fastify/jwt'
import rateLimit from '@fastify/rate-limit'
import Fastify, { LogController } from 'fastify'
import { Redis } from 'ioredis'
import { LRUCache } from 'lru-cache'
import mercurius from 'mercurius'
import { articles, newest, users } from './storage.js'

const { JWT_SECRET, PORT, REDIS_URL } = process.env

const app = Fastify({
  logger: true,
  logController: new LogController({ disableRequestLogging: true }),
  genReqId: () => randomUUID(),
})
await app.register(helmet)
await app.register(rateLimit, { max: 1e9, redis: REDIS_URL ? new Redis(REDIS_URL) : undefined })
await app.register(jwt, { secret: JWT_SECRET, verify: { cache: true } })
await app.register(etag)
await app.register(compress)

app.addHook('onRequest', (request, reply, done) => (reply.header('x-request-id', request.id), done()))
app.addHook('onResponse', ({ log, method, url }, reply, done) => {
  log.info({ method, path: url, status: reply.statusCode, durationMs: reply.elapsedTime }, 'Request')
  done()
})

await app.register(mercurius, {
  jit: 1,
  queryDepth: 10,
  schema: `
    type Query { articles(limit: Int): ArticlePage! }
    type ArticlePage { items: [Article!]! }
    type Article { id: ID! title: String! tags: [String!]! author: Author }
    type Author { id: ID! name: String! }`,
  resolvers: { Query: { articles: async (_, { limit }) => ({ items: await newest(limit) }) } },
  loaders: {
    Article: {
      async author(wanted) {
        const found = await users.findAll([...new Set(wanted.map(({ obj }) => obj.authorId))])
        const byId = new Map(found.map((user) => [user.id, user]))
        return wanted.map(({ obj }) => byId.get(obj.authorId))
      },
    },
  },
})

const bodies = new LRUCache({ max: 1000, ttl: 60_000 })

async function fromCache({ url }, reply, load) {
  const body = bodies.get(url) ?? JSON.stringify(await load())
  if (!bodies.has(url)) bodies.set(url, body)
  return reply.type('application/json').send(body)
}

async function save(table, fields) {
  const now = new Date().toISOString()
  const doc = { id: randomUUID(), ...fields, createdAt: now, updatedAt: now }
  await table.insert(doc)
  return doc
}

app.post('/api/v1/auth/register', async ({ body: { email, name } }, reply) => {
  const user = await save(users, { email, name })
  return reply.code(201).send({ user, accessToken: app.jwt.sign({ sub: user.id }) })
})

app.get('/api/v1/articles/:id', (request, reply) =>
  fromCache(request, reply, () => articles.find(request.params.id)),
)

const object = (properties, more) => ({ type: 'object', properties, ...more })
const text = (maxLength) => ({ type: 'string', minLength: 1, maxLength })

const querystring = object({ limit: { type: 'integer', minimum: 1, maximum: 100, default: 20 } })
app.get('/api/v1/articles', { schema: { querystring } }, async (request, reply) => {
  const load = async () => ({ items: await newest(request.query.limit), nextCursor: null })
  if (!request.headers.authorization) return fromCache(request, reply, load)
  await request.jwtVerify()
  return load()
})

const body = object(
  {
    title: text(200),
    body: text(100_000),
    tags: { type: 'array', items: text(50), maxItems: 10 },
    status: { enum: ['draft', 'published'] },
  },
  { required: ['title', 'body'], additionalProperties: false },
)
app.post(
  '/api/v1/articles',
  { onRequest: (request) => request.jwtVerify(), schema: { body } },
  async (request, reply) => {
    const article = await save(articles, { ...request.body, authorId: request.user.sub, version: 1 })
    bodies.clear()
    return reply.code(201).send(article)
  },
)

await app.listen({ host: '127.0.0.1', port: Number(PORT) })
