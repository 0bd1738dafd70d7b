// An organisation's invoices as a team would write them on Fastify, with its official plugins.
import { randomUUID } from 'node:crypto'
import compress from '@fastify/compress'
import etag from '@fastify/etag'
import helmet from '@fastify/helmet'
import jwt from '@fastify/jwt'
import rateLimit from '@fastify/rate-limit'
import Fastify, { LogController } from 'fastify'
import { Redis } from 'ioredis'
import * as invoices from './invoices.js'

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

const sessionOf = async (request) => invoices.checkSession((await request.jwtVerify()).sid)
app.decorateRequest('caller', null)
async function onRequest(request) {
  request.caller = await invoices.checkMember(await sessionOf(request), request.params.orgId)
}

const object = (properties, required) => ({
  type: 'object',
  properties,
  required,
  additionalProperties: false,
})
const text = { type: 'string', minLength: 1, maxLength: 1000 }
const fields = {
  title: text,
  customerId: text,
  status: { enum: ['draft', 'sent', 'paid'] },
  dueOn: { type: 'string', format: 'date' },
  total: { type: 'integer' },
}
const querystring = object({
  limit: { type: 'integer', minimum: 1, maximum: 100, default: 20 },
  expand: { enum: ['customer'] },
})

app.post('/api/v1/auth/register', async ({ body }) => ({
  accessToken: app.jwt.sign({ sid: (await invoices.register(body)).id }),
}))
app.post('/api/v1/orgs', async (request) => invoices.createOrg(await sessionOf(request)))

const ORG = '/api/v1/orgs/:orgId'
const creating = (table) => async (request, reply) =>
  reply.code(201).send(await invoices.create(request.caller, table, request.body))

app.post(`${ORG}/customers`, { onRequest }, creating('customers'))
app.post(
  `${ORG}/invoices`,
  { onRequest, schema: { body: object(fields, Object.keys(fields)) } },
  creating('invoices'),
)
app.get(`${ORG}/invoices`, { onRequest, schema: { querystring } }, ({ caller, query }) =>
  invoices.list(caller, query),
)
app.get(`${ORG}/invoices/:id`, { onRequest }, ({ caller, params }) => invoices.get(caller, params.id))
app.patch(
  `${ORG}/invoices/:id`,
  { onRequest, schema: { body: object(fields) } },
  ({ caller, params, body }) => invoices.update(caller, params.id, body),
)

await app.listen({ host: '127.0.0.1', port: Number(PORT) })
