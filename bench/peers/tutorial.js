// Shallot's packages, all global and with their default settings.
import { hash, randomUUID } from 'node:crypto'
import cors from '@koa/cors'
import Joi from 'joi'
import { jwtVerify } from 'jose'
import Koa from 'koa'
import { koaBody } from 'koa-body'
import compress from 'koa-compress'
import helmet from 'koa-helmet'
import ratelimit from 'koa-ratelimit'
import Router from 'koa-router'
import winston from 'winston'
import { bodies, cachedUser, create, list, loadUser, read } from './shared.js'

const secret = Buffer.from(process.env.JWT_SECRET)
const logger = winston.createLogger({
  format: winston.format.combine(winston.format.timestamp(), winston.format.json()),
  transports: [new winston.transports.Console()],
})

async function signedIn(ctx, next) {
  const { payload } = await jwtVerify(ctx.get('Authorization').slice(7), secret)
  ctx.state.user = cachedUser(payload) ?? (await loadUser(payload)) ?? ctx.throw(401)
  await next()
}

const status = Joi.string().valid('draft', 'published')
const query = Joi.object({ limit: Joi.number().integer().min(1).max(100).default(20), status })
const body = Joi.object({
  title: Joi.string().max(200).required(),
  body: Joi.string().max(100_000).required(),
  tags: Joi.array().items(Joi.string().max(50)).max(10).default([]),
  status: status.default('draft'),
})

const router = new Router({ prefix: '/api/v1' })
  .get('/users/me', signedIn, (ctx) => (ctx.body = ctx.state.user))
  .get(
    '/articles',
    signedIn,
    async (ctx) => (ctx.body = await list(ctx.state.user, Joi.attempt(ctx.query, query))),
  )
  .get('/articles/:id', async (ctx) => {
    if (!bodies.has(ctx.url))
      bodies.set(ctx.url, JSON.stringify((await read(ctx.params.id)) ?? ctx.throw(404)))
    ctx.type = 'json'
    ctx.body = bodies.get(ctx.url)
  })
  .post('/articles', signedIn, async (ctx) => {
    ctx.body = await create(ctx.state.user, Joi.attempt(ctx.request.body, body))
    ctx.status = 201
  })

new Koa()
  .use(async (ctx, next) => {
    const [start, requestId] = [Date.now(), randomUUID()]
    ctx.set('X-Request-Id', requestId)
    await next()
    logger.info('Request', {
      requestId,
      method: ctx.method,
      path: ctx.path,
      status: ctx.status,
      durationMs: Date.now() - start,
    })
  })
  .use(helmet())
  .use(cors())
  .use(ratelimit({ driver: 'memory', db: new Map(), max: 1e9 }))
  .use(compress())
  .use(async (ctx, next) => {
    await next()
    if (typeof ctx.body === 'object') ctx.body = JSON.stringify(ctx.body)
    if (ctx.body) ctx.etag = hash('sha1', ctx.body, 'base64url')
  })
  .use(koaBody())
  .use(router.routes())
  .use(router.allowedMethods())
  .listen(Number(process.env.PORT), '127.0.0.1')
