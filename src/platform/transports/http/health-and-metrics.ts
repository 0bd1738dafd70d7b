import { hash, timingSafeEqual } from 'node:crypto'
import Joi from 'joi'
import { AppError, unavailable } from '../../core/errors/app-error.js'
import { props, timeout } from '../../core/async/control-flow.js'
import { resource } from '../../core/use-case/schemas.js'
import type { Services } from '../../services/services.js'
import { route, type Route } from './routes/route.js'

const DATABASE_TIMEOUT_MS = 2000

const sameSecret = (a: string, b: string) =>
  timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'))

/** The liveness and readiness health checks for an orchestrator, and the metrics for Prometheus. */
export function healthAndMetricsRoutes({
  config,
  load,
  store,
  events,
  metrics,
}: Pick<Services, 'config' | 'load' | 'store' | 'events' | 'metrics'>): Route[] {
  const shared = { method: 'GET', access: 'public', exempt: true, ignoresCredentials: true } as const
  const status = Joi.string().valid('ok')

  return [
    route({
      ...shared,
      path: '/health/live',
      operationId: 'getLiveness',
      summary: 'Liveness health check: whether the process is running',
      returns: resource('health', { status }),
      handle: () => ({ status: 'ok' }),
    }),

    route({
      ...shared,
      path: '/health/ready',
      operationId: 'getReadiness',
      summary: 'Readiness health check: whether this instance can serve traffic',
      returns: resource('readiness', {
        status,
        database: status,
        redis: Joi.string().valid('ok', 'down').optional(),
      }),
      handle() {
        if (load.phase !== 'serving') throw unavailable('The service is stopping')
        return props({
          status: 'ok',
          database: timeout(DATABASE_TIMEOUT_MS, () => store.ping()).then(() => 'ok'),
          // A Redis outage is reported but does not fail the check, because the service works without Redis.
          redis: config.REDIS_URL && (events.isRedisUp() ? 'ok' : 'down'),
        })
      },
    }),

    route({
      ...shared,
      path: '/metrics',
      summary: 'Prometheus metrics',
      produces: 'text/plain',
      hidden: true,
      async handle({ ctx }) {
        if (!metrics.scrape) throw new AppError('NOT_FOUND', 'There is nothing at this URL')
        const given = ctx.get('Authorization').replace(/^bearer +/i, 'Bearer ')
        if (config.METRICS_TOKEN && !sameSecret(given, `Bearer ${config.METRICS_TOKEN}`)) {
          throw new AppError('UNAUTHENTICATED', 'Send METRICS_TOKEN as a bearer token')
        }
        ctx.body = await metrics.scrape()
        ctx.type = 'text/plain; version=0.0.4; charset=utf-8'
      },
    }),
  ]
}
