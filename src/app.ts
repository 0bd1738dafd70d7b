import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import type { Writable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import Koa from 'koa'
import { hostWarning, refuseTemporaryDisk } from './platform/core/config/hosting.js'
import { configWarnings, refuseIgnoredSettings } from './platform/core/config/ignored-settings.js'
import { environmentOf } from './platform/core/config/load.js'
import type { Config } from './platform/core/config/settings.js'
import { moduleError, messageOf, StartupError } from './platform/core/errors/startup-error.js'
import { allowDistantHosts } from './platform/core/async/connect-timeout.js'
import { lazy, runCleanups, type Awaitable, type Cleanup } from './platform/core/async/control-flow.js'
import { composeMiddleware } from './platform/core/middleware/compose.js'
import { createLogger } from './platform/core/log/logger.js'
import { createGracefulShutdown } from './platform/transports/http/connection/graceful-shutdown.js'
import { createHttpServer } from './platform/transports/http/connection/server.js'
import { accessLog } from './platform/transports/http/middleware/access-log.js'
import { loadShedding } from './platform/transports/http/middleware/load-shedding.js'
import { compression } from './platform/transports/http/middleware/compression.js'
import { cors } from './platform/transports/http/middleware/cors.js'
import { errors } from './platform/transports/http/middleware/errors.js'
import { httpsWarning, securityHeaders } from './platform/transports/http/middleware/security-headers.js'
import { observe } from './platform/transports/http/middleware/observe.js'
import { rateLimit } from './platform/transports/http/middleware/rate-limit.js'
import { requestId } from './platform/transports/http/middleware/request-id.js'
import { slowBodyTimeout } from './platform/transports/http/middleware/slow-body-timeout.js'
import { streamErrors } from './platform/transports/http/request/client-disconnect.js'
import { useLinearQueryParser } from './platform/transports/http/request/query.js'
import type { Context, RequestState } from './platform/transports/http/routes/context.js'
import { createLoggedPath } from './platform/transports/http/routes/logged-path.js'
import { createRouter } from './platform/transports/http/routes/router.js'
import { collectCommands } from './platform/modules/commands.js'
import { discoverModules, withNeedsMet } from './platform/modules/discover.js'
import { registerTransports } from './platform/modules/register-transports.js'
import type { Module, MountedModule } from './platform/modules/module.js'
import { mountModules } from './platform/modules/mount.js'
import { createResourceRegistry } from './platform/resources/registry.js'
import { declaredSettings, readModuleSettings } from './platform/modules/settings.js'
import { lockDataDir } from './platform/services/store/open-store.js'
import { openServices, type Services } from './platform/services/services.js'
import { migrationsByOwner } from './platform/services/store/migrate.js'
import { viewFolders } from './platform/services/templates/folders.js'
import { describeOverrides } from './platform/transports/pages/overrides.js'

export const MODULES_FOLDER = fileURLToPath(new URL('modules', import.meta.url))

export interface AppOptions {
  /** More modules to run, beside those in the modules folder. */
  modules?: Module[]
  /** Where to find the modules. Defaults to `src/modules`, or `dist/modules` in the build. */
  modulesFolder?: string
  /** Where to find the overrides of templates, assets and messages. Defaults to `views/custom`. */
  customViews?: string
  /** Changes what each module has registered, before it is served. For tests. */
  adaptModule?: (module: MountedModule) => MountedModule
  /** Where to write the log. Defaults to standard output. */
  logTo?: Writable
  /**
   * When to lock `DATA_DIR` against a second server. Defaults to `listen`. With `start`, not even a migration runs
   * beside another server. `never` is for tests, where apps on one folder stand for several instances.
   */
  dataDirLock?: 'start' | 'listen' | 'never'
}

export type App = Awaited<ReturnType<typeof createApp>>

/**
 * Builds the whole service: the composition root. Each app has its own services, so tests can run many in one
 * process.
 */
export async function createApp(config: Config, options: AppOptions = {}) {
  const {
    modulesFolder = MODULES_FOLDER,
    customViews,
    logTo = process.stdout,
    dataDirLock = 'listen',
  } = options
  const log = createLogger(config.LOG_LEVEL, logTo)
  const cleanups: Cleanup[] = [log.flush]
  allowDistantHosts()

  async function claimDataDir(): Promise<void> {
    refuseTemporaryDisk(config)
    // First in the list, so that it is released only after the database is closed.
    cleanups.unshift(await lockDataDir(config, log))
  }

  try {
    const found = [
      ...(await discoverModules(modulesFolder, config.DISABLED_MODULES)),
      ...(options.modules ?? []),
    ]
    const settingNames = [...declaredSettings(found).keys()]
    refuseIgnoredSettings(config, settingNames)
    for (const warning of configWarnings(config, settingNames)) log.warn(warning)
    const enabled = withNeedsMet(found)
    const unmet = found.filter((module) => !enabled.includes(module)).map(({ name }) => name)
    if (unmet.length > 0)
      log.info('These modules are off, since they need a disabled one', { modules: unmet })
    const settings = readModuleSettings(enabled, environmentOf(config))
    const fromModules = {
      migrations: migrationsByOwner(enabled),
      views: viewFolders(found, customViews),
      disabledModules: [...config.DISABLED_MODULES, ...unmet],
    }
    if (dataDirLock === 'start') await claimDataDir()
    const services = await openServices(config, log, fromModules, (close) => cleanups.push(close))
    const resources = createResourceRegistry(services)
    const modules = mountModules(enabled, services, settings, resources).map(
      (module) => options.adaptModule?.(module) ?? module,
    )
    const commands = collectCommands(modules)
    const { server, routes } = assemble(services, modules)
    const overrides = describeOverrides(services, modules, routes)
    for (const warning of overrides.warnings()) log.warn(warning)
    const drain = createGracefulShutdown(server, services)

    await services.store.indexed()
    await resources.updateStoredRecords()
    for (const module of modules) {
      await runHook(module, () => module.start?.())
      cleanups.push(() => module.stop?.())
      await services.store.indexed()
    }

    await services.deletions.catchUpModules(modules.map(({ name }) => name))

    let isStopping = false
    let serving: Promise<void> | undefined
    async function beginServing(): Promise<void> {
      for (const module of modules) {
        if (isStopping) return
        const stopServing = await runHook(module, () => module.serve?.())
        if (typeof stopServing === 'function') cleanups.push(stopServing)
      }
      if (config.JOBS !== 'off' && !isStopping) services.worker.start()
    }

    return {
      services,
      server,
      routes,
      modules,
      /** The declared resources, for tests and tools. */
      resources: resources.all,
      /** Lists the messages that `views/custom/messages.json` can replace. */
      messages: overrides.messages,
      commands,

      /** Opens the port and starts the job worker. Resolves to the URL that is being served. */
      async listen(): Promise<string> {
        if (dataDirLock === 'listen') await claimDataDir()
        services.changeSignal?.watch()
        await services.bucketNote.update()
        server.listen({ host: config.HOST, port: config.PORT, backlog: 4096 })
        await once(server, 'listening').catch((error: unknown) => {
          throw new StartupError(`HOST and PORT: ${messageOf(error)}`)
        })
        const { address, family, port } = server.address() as AddressInfo
        const url = `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`
        serving = beginServing()
        await serving
        log.info('Listening', {
          url,
          database: config.MONGODB_URL ? 'mongodb' : 'sqlite',
          modules: modules.map(({ name }) => name),
        })
        const warningOfHost = hostWarning(config)
        if (warningOfHost) log.warn(warningOfHost)
        return url
      },

      /**
       * Shuts down gracefully. Requests get 90% of the grace time to finish, and jobs 50%. Then everything is
       * closed, in reverse order of opening.
       */
      stop: lazy(async () => {
        isStopping = true
        const graceMs = config.SHUTDOWN_GRACE_SECONDS * 1000
        await Promise.all([server.listening && drain(graceMs * 0.9), services.worker.stop(graceMs * 0.5)])
        await Promise.allSettled([serving])
        await runCleanups(cleanups)
      }),
    }
  } catch (error) {
    await Promise.allSettled([runCleanups(cleanups)])
    throw error
  }
}

async function runHook<T>({ file }: MountedModule, hook: () => Awaitable<T>): Promise<T> {
  try {
    return await hook()
  } catch (error) {
    throw moduleError(file, error)
  }
}

function assemble(services: Services, modules: MountedModule[]) {
  const { config, log, load, observation } = services
  const { endpoints, staticFolders, renderer, inspectors } = registerTransports(modules, services)
  const routes = [...endpoints.map(({ route }) => route), ...staticFolders.routes]
  const router = createRouter(endpoints)
  const loggedPath = createLoggedPath(routes)

  // Every request passes through this middleware. The route's own middleware follows: see
  // transports/http/endpoints.ts.
  const stack = composeMiddleware<Context>(
    [
      requestId(log),
      observation.isOn() && observe(observation, loggedPath),
      accessLog(services, loggedPath),
      securityHeaders(config),
      !config.PUBLIC_URL.startsWith('https:') && httpsWarning(log),
      compression(),
      errors(services, renderer),
      slowBodyTimeout(config.SLOW_CLIENT_SECONDS),
      router.match,
      staticFolders.routes.length > 0 && staticFolders.match,
      rateLimit(services.globalLimiter),
      config.CORS_ORIGINS.length > 0 && cors(config.CORS_ORIGINS),
      loadShedding(load),
      ...modules.flatMap(({ middleware = [] }) => middleware),
      router.dispatch,
    ],
    inspectors,
  )

  const koa = new Koa<RequestState>({
    env: config.NODE_ENV,
    proxy: config.TRUST_PROXY > 0,
    maxIpsCount: config.TRUST_PROXY,
  })
  useLinearQueryParser(koa)
  // For `readerOf(ctx)`.
  koa.context.languages = services.languages
  koa.use(stack).on('error', streamErrors(log))

  const upgradePaths = routes.filter(({ upgrades }) => upgrades).map(({ path }) => path)
  return { routes, server: createHttpServer(services, { handle: koa.callback(), upgradePaths }) }
}
