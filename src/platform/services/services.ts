import type { Config } from '../core/config/settings.js'
import { report } from '../core/errors/report.js'
import { createInstrumentation } from '../core/instrumentation/activity.js'
import type { Cleanup } from '../core/async/control-flow.js'
import type { Logger } from '../core/log/logger.js'
import { createAuth } from './auth/auth.js'
import { createRefusalLog, type RefusalContext } from './auth/refusal-log.js'
import { bucketNote } from './backup/bucket-setting.js'
import { withDeferredDeletion } from './backup/deferred-blob-deletion.js'
import { createCaches } from './cache/cache.js'
import { finishCascades } from './deletions/cascades.js'
import { createDeletions } from './deletions/deletions.js'
import { createEventBus } from './events/bus.js'
import { createJobs } from './jobs/jobs.js'
import { createEvents } from './events/events.js'
import { createServerLoad, registerLoadMetrics } from './limits/server-load.js'
import { createRateLimiters, GLOBAL_LIMIT } from './limits/rate-limiter.js'
import { createMailer } from './mail/mailer.js'
import { createMetrics } from './metrics/metrics.js'
import { openStore } from './store/open-store.js'
import { connectRedis } from './redis/redis.js'
import { createLocks } from './store/locks.js'
import { migrate, type MigrationsByOwner } from './store/migrate.js'
import { createChangeSignal } from './store/sqlite/change-signal.js'
import type { Store } from './store/store.js'
import type { ViewFolders } from './templates/folders.js'
import { createLanguages } from './templates/languages.js'
import { createTemplates } from './templates/templates.js'

export type Services = Awaited<ReturnType<typeof openServices>>

/** Opens the services that modules and transports share. Each app has its own set. */
export async function openServices(
  config: Config,
  log: Logger,
  {
    migrations,
    views,
    disabledModules,
  }: { migrations: MigrationsByOwner; views: ViewFolders; disabledModules: string[] },
  defer: (close: Cleanup) => void,
) {
  const templates = createTemplates(config, views)
  const languages = createLanguages(views)
  const database = await openStore(config, log)
  defer(() => database.close())

  const redis = config.REDIS_URL ? await connectRedis(config.REDIS_URL, log) : undefined
  defer(() => redis?.close())
  const bus = await createEventBus(log, database, redis)
  defer(bus.close)
  // Only now do the other instances know of this one, and so expect its writes.
  const migrated = await migrate(database, migrations, log)
  // A write that reported a failure published no event. If it was applied anyway, caches and clients are out of date.
  database.onRecovery?.(bus.announceGap)
  const load = createServerLoad(config)
  defer(load.close)

  const metrics = await createMetrics(config)
  registerLoadMetrics(metrics, load, log)
  const limiter = createRateLimiters(metrics, redis)
  const observation = createInstrumentation()
  const { jobs, worker } = createJobs(database, { log, metrics, observation })
  const changeSignal = database.mongo
    ? undefined
    : createChangeSignal(config.DATA_DIR, () => void bus.announceGap())
  defer(() => changeSignal?.close())
  if (changeSignal && !redis) bus.onAny(changeSignal.send)
  const events = createEvents(bus, database, jobs)
  const auth = createAuth(events)
  const mail = createMailer({ config, log, store: database, jobs, templates, languages, auth })
  defer(() => mail.close())
  const deletions = createDeletions(disabledModules, log, database, events)
  defer(deletions.close)
  finishCascades(database, jobs)
  const logRefusal = createRefusalLog(log)
  const locks = createLocks(database)
  const store: Store = { ...database, blobs: withDeferredDeletion(database, locks, jobs) }

  return {
    /** The platform's validated settings, named like their environment variables, such as `config.PUBLIC_URL`. */
    config,
    /** The structured logger. A line that is written during a request or a background job carries that one's id. */
    log,
    /** The database: collections of JSON documents, transactions and file content. See `Store`. */
    store,
    /** Publishes events, and runs handlers and background jobs for them. See `Events`. */
    events,
    /** Defines background jobs and cron schedules. See `Jobs`. */
    jobs,
    worker,
    migrated,
    /** Sends email. See `Mailer`. */
    mail,
    templates,
    /** Has the service's languages, and translates for a reader who has no request. See `Languages`. */
    languages,
    load,
    metrics,
    observation,
    /**
     * Creates a rate limiter, for limits that a route's `rateLimit` option cannot express, such as one per email
     * address. Call it in `setup`. It throws if the same name was already declared with different numbers. See
     * `RateLimiter` for an example.
     */
    limiter,
    globalLimiter: limiter({
      name: GLOBAL_LIMIT,
      max: config.RATE_LIMIT_MAX,
      seconds: config.RATE_LIMIT_WINDOW_SECONDS,
    }),
    /**
     * Locks that hold across all instances. If the holder crashes, its lock is freed within 10 seconds. See `Locks`.
     */
    locks,
    changeSignal,
    bucketNote: bucketNote(store, config.S3_BUCKET),
    /** Creates in-memory caches, whose entries are invalidated by events. See `Cache` for an example. */
    caches: createCaches(events, store),
    /** Looks up roles and permissions, and revokes access. See `Auth`. */
    auth,
    deletions,
    /**
     * For a module that adds a kind of tenant. The subscribers of its deletion `event` then get the same guarantees as
     * those of `user.deleted`. Call the result's `trackWrite(id)` after each write of a tenant's data: if that tenant
     * was deleted meanwhile, they run again. `collection` names a new collection for the deleted ids, and `param` is the
     * path parameter that holds a tenant's id.
     */
    defineTenant: deletions.defineTenant,
    /**
     * Call it after writing data about a user who is not the caller. If that user was deleted meanwhile, the subscribers
     * of `user.deleted` run again. For the caller, the platform does this by itself.
     */
    trackUserWrite: deletions.trackUserWrite,
    /**
     * Converts anything thrown into an error that is safe to send to the caller. Internal details are only logged.
     * A refusal is also logged as a security event.
     */
    report: (thrown: unknown, context?: RefusalContext) => {
      const error = report(thrown, log)
      logRefusal(error, context)
      metrics.error(error.code)
      return error
    },
  }
}
