import { awaitGuard } from '../core/middleware/await-guard.js'
import { PLATFORM } from '../core/registration/collect.js'
import { graphqlRoutes } from '../transports/graphql/routes.js'
import { buildEndpoints } from '../transports/http/endpoints.js'
import { downloadPage } from '../transports/http/middleware/resume-download.js'
import { createResume } from '../transports/http/middleware/resume.js'
import { serverTiming } from '../transports/http/middleware/server-timing.js'
import { healthAndMetricsRoutes } from '../transports/http/health-and-metrics.js'
import { collectFormats } from '../transports/http/response/formats.js'
import type { Context } from '../transports/http/routes/context.js'
import { openApiRoutes } from '../transports/openapi/routes.js'
import { homeRoute } from '../transports/pages/home.js'
import { createViews } from '../transports/pages/views.js'
import { sseRoute } from '../transports/sse/route.js'
import { createStaticFolders } from '../transports/static/static-folders.js'
import { webSocketRoute } from '../transports/websocket/route.js'
import { createLiveUpdates } from '../services/events/live-updates.js'
import type { Services } from '../services/services.js'
import type { MountedModule } from './module.js'

/**
 * Registers each module's routes, channels and GraphQL fields. Every transport is reached through an HTTP route,
 * so the result is a list of HTTP endpoints.
 */
export function registerTransports(modules: MountedModule[], services: Services) {
  const { config, log, events } = services
  const guards = <C>() => (config.NODE_ENV === 'development' ? [awaitGuard<C>(log)] : [])
  const inspectors = [...guards<Context>(), ...(config.TRACE_MIDDLEWARE ? [serverTiming()] : [])]
  const renderer = createViews(services, modules)
  const formats = collectFormats(modules, renderer)
  const feed = createLiveUpdates({ bus: events, log, modules })
  const staticFolders = createStaticFolders(modules, services)
  const resume = createResume(services)
  const hasHomePage =
    staticFolders.hasHomePage ||
    modules.some(({ routes = [] }) => routes.some(({ method, path }) => method === 'GET' && path === '/'))

  const platform: MountedModule = {
    ...PLATFORM,
    routes: [
      ...(hasHomePage ? [] : [homeRoute(modules)]),
      resume.page,
      downloadPage,
      ...staticFolders.assetRoutes,
      ...healthAndMetricsRoutes(services),
      ...openApiRoutes(() => [...modules, platform], formats, [...services.auth.schemes.values()]),
      sseRoute(services, feed),
      webSocketRoute(services, modules, feed, guards()),
      ...graphqlRoutes(services, modules, feed),
    ],
  }
  const endpoints = buildEndpoints([platform, ...modules], services, {
    formats,
    renderer,
    resume,
    inspectors,
  })
  return { endpoints, staticFolders, renderer, inspectors }
}
