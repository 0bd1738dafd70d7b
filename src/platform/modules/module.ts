import type Joi from 'joi'
import type { Observer } from '../core/instrumentation/activity.js'
import type { Awaitable } from '../core/async/control-flow.js'
import type { FromModule } from '../core/registration/collect.js'
import type { Permission, Role } from '../core/use-case/actor.js'
import type { LinkedResource, ResourceExtension } from '../resources/extensions.js'
import type { Resources } from '../resources/registry.js'
import type { ResourceRoles } from '../resources/user-scope.js'
import type { GraphqlRegistration } from '../transports/graphql/resolvers.js'
import type { HttpRegistration } from '../transports/http/routes/registration.js'
import type { PagesRegistration } from '../transports/pages/registration.js'
import type { StaticRegistration } from '../transports/static/registration.js'
import type { ChannelsRegistration } from '../transports/websocket/channels.js'
import type { Authenticator, TokenAuthenticator } from '../services/auth/auth.js'
import type { AudienceLookup } from '../services/events/audiences.js'
import type { VisibilityRule } from '../services/events/visibility.js'
import type { Services } from '../services/services.js'
import type { Migration } from '../services/store/migrate.js'

/** A module's settings: a Joi schema for each environment variable. */
export type SettingSchemas = Record<string, Joi.Schema>

/** The validated values of a module's settings. */
export type SettingsOf<Schemas> = {
  readonly [Name in keyof Schemas]: Schemas[Name] extends Joi.AnySchema<infer Value> ? Value : never
}

type ApisOf<Needs> = { [Key in keyof Needs]: Needs[Key] extends ModuleDefinition<infer Api> ? Api : never }

/** The platform's services, which a module's `setup` receives. `setup` also gets the module's own `settings`. */
export type Platform = Pick<
  Services,
  | 'config'
  | 'log'
  | 'store'
  | 'locks'
  | 'events'
  | 'jobs'
  | 'caches'
  | 'auth'
  | 'mail'
  | 'languages'
  | 'limiter'
  | 'defineTenant'
  | 'trackUserWrite'
> & {
  /** Declares resources: records with an API and pages, from a list of fields. See `Resources`. */
  resources: Resources
  /**
   * Returns another module's `api`, or `undefined` while that module is disabled. Pass the default export of its
   * `module.ts`. That module is set up first.
   */
  use: <Api>(other: ModuleDefinition<Api>) => Api | undefined
}

/**
 * What a module's `setup` returns: everything that the module adds to the service. Every key is optional. A getter, as in
 * `get routes() { … }`, is read once every module is set up.
 */
export interface ModuleRegistration<Api = unknown>
  extends HttpRegistration, PagesRegistration, StaticRegistration, ChannelsRegistration, GraphqlRegistration {
  /** New roles, each with the roles whose permissions it inherits, as in `{ editor: ['user'] }`. */
  roles?: Record<string, Role[]>
  /**
   * The module's permissions, each with the roles that hold it, as in `{ 'posts:write': ['user', 'admin'] }`. `'*'` is
   * every role.
   */
  permissions?: Record<Permission, Role[]>
  /** The roles that hold every user-owned resource's permissions by default. The module that declares the roles sets it. */
  resourceRoles?: ResourceRoles
  /** Adds routes, and links below the list, to every declared resource. It is called for each, once all are linked. */
  extendResource?(resource: LinkedResource): ResourceExtension
  /**
   * Who receives which events as live updates. The key is a topic, which is the part of an event's name before the
   * dot. Events of a topic with no rule reach no client.
   */
  visibility?: Record<string, VisibilityRule>
  /**
   * The events of each topic that a whole tenant receives, as in `{ project: ['created', 'archived'] }`. Webhooks offer
   * them, and refuse other names in that topic. A resource lists its own.
   */
  tenantEvents?: Record<string, string[]>
  /**
   * Returns more audiences that a signed-in client is in, such as `['team:7']`. It is called when a stream starts, and
   * again after `events.refreshAudiences`.
   */
  audiences?: AudienceLookup
  /** Accepts another kind of token, such as an API key, or another scheme than `Bearer`. */
  authenticator?: Authenticator | TokenAuthenticator
  /**
   * Wraps every request, WebSocket message, job, use case and database call, for tracing. It has a cost, so leave
   * it out while it is not needed.
   */
  observer?: Observer
  /**
   * Commands by name, run as `shallot <name> …`. Each receives its arguments, and the text that it returns is
   * printed.
   */
  commands?: Record<string, (args: string[]) => Promise<string>>
  /** What other modules get when they call `use()` with this module. */
  api?: Api
  /**
   * Runs at startup, after every module is set up and the indexes exist. It also runs before a command, such as
   * `shallot routes`.
   */
  start?(): Awaitable<void>
  /**
   * Runs once the port is open, and never for a command. Start queue consumers and timers here. It must return
   * soon, and may return a function that stops them at shutdown.
   */
  serve?(): Awaitable<void | (() => unknown)>
  /** Runs at shutdown, after the last request and before the database is closed. Undo `start` here. */
  stop?(): Awaitable<void>
}

/** The argument of `defineModule`. */
export interface ModuleDefinition<Api = unknown, Schemas = object, Needs = object> {
  /**
   * The modules that this one can't work without, as in `{ orgs: orgsModule }`. `setup` gets each one's `api` under
   * that key. While one of them is disabled, so is this module.
   */
  needs?: Needs & Record<string, ModuleDefinition>
  /**
   * The module's environment variables, each with a Joi schema. A bad value stops the startup. Write an optional
   * one with no default as `Joi.string<string | undefined>()`, since Joi's types do not know what is required.
   */
  settings?: Schemas & SettingSchemas
  /** Data migrations, in order. Add new ones at the end, and never rename or remove one that has been deployed. */
  migrations?: Migration[]
  /**
   * Wires the module together, and returns what it adds to the service. It must be synchronous: wait for things in
   * `start`.
   */
  setup(platform: Platform & { settings: SettingsOf<Schemas> } & ApisOf<Needs>): ModuleRegistration<Api>
}

/**
 * Defines a module. Make it the default export of `src/modules/<name>/module.ts`, and it loads by itself.
 *
 * @example
 * export default defineModule({
 *   settings: { GREETING: Joi.string().default('Hello') },
 *   setup({ settings }) {
 *     const greet = useCase({ access: 'public', input: noInput, run: () => ({ text: settings.GREETING }) })
 *     return { routes: [expose(greet, { method: 'GET', path: '/api/v1/greeting', summary: 'Get the greeting' })] }
 *   },
 * })
 */
export const defineModule = <Api, Schemas = object, Needs = object>(
  definition: ModuleDefinition<Api, Schemas, Needs>,
) => definition

/** A module that has been found, but not yet set up. */
export type Module = FromModule<{ definition: ModuleDefinition }>

/** A module that has been set up. */
export type MountedModule = FromModule<ModuleRegistration>

/**
 * The `events` service. It publishes events, and runs handlers and background jobs for them.
 *
 * @example
 * await events.publish({ name: 'order.placed', data: order, tags: ['orders'] })
 *
 * // In setup(), of this module or another:
 * events.subscribe<Order>('order.placed', 'send-receipt', ({ data }) => sendReceipt(data))
 */
export type Events = Platform['events']

/**
 * The `jobs` service. It defines background jobs and cron schedules.
 *
 * @example
 * const receipt = jobs.define<{ orderId: string }>('receipt', { run: ({ orderId }) => sendReceipt(orderId) })
 * await receipt.enqueue({ orderId }, { delaySeconds: 60 })
 */
export type Jobs = Platform['jobs']

/** The `auth` service. It knows the roles and permissions, and ends the streams of a revoked credential. */
export type Auth = Platform['auth']

/**
 * The `mail` service. It sends email by SMTP, or writes it to `DATA_DIR/outbox` if `SMTP_URL` is not set.
 *
 * @example
 * await mail.deliver({ to: 'ann@example.com', subject: 'Your receipt', text: 'Thank you.' })
 */
export type Mailer = Platform['mail']

/**
 * The `locks` service. A lock is held by one caller at a time, across all instances.
 *
 * @example
 * await locks.run(`invoice-number:${year}`, () => takeNextNumber(year))
 */
export type Locks = Platform['locks']

/**
 * The `caches` service. It makes in-memory caches, whose entries are invalidated by the tags of events.
 *
 * @example
 * const cache = caches.create<Product>(1024 * 1024)
 * const product = cache.get(id) ?? (await cache.load(id, { seconds: 60, tags: [`product:${id}`] }, () => products.get(id)))
 */
export type Caches = Platform['caches']
