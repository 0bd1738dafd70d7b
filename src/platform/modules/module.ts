import type { Permission, Role } from '../core/use-case/actor.js'
import type { Authenticator } from '../services/auth/auth.js'
import type { VisibilityRule } from '../services/events/feed.js'
import type { GraphqlOffer } from '../doors/graphql/resolvers.js'
import type { Context } from '../doors/http/routes/context.js'
import type { Format } from '../doors/http/representation/formats.js'
import type { Route } from '../doors/http/routes/route.js'
import type { Awaitable } from '../core/kit/flow.js'
import type { Layer } from '../core/kit/layers.js'
import type { HomeSection } from '../doors/pages/home.js'
import type { NavigationEntry } from '../doors/pages/views.js'
import type { Services } from '../services/services.js'
import type { Migration } from '../services/store/migrate.js'
import type { Channel, Message } from '../doors/ws/channels.js'

/** What a module is given. */
export type Platform = Pick<
  Services,
  'config' | 'log' | 'store' | 'locks' | 'events' | 'caches' | 'auth' | 'mail'
> & {
  /** Another module's `api`, or `undefined` while that module is disabled. */
  use: <Api>(other: ModuleDefinition<Api>) => Api | undefined
}

/** What a module gives back. */
export interface Offer<Api = unknown> {
  /** The roles that hold each of the module's permissions. */
  permissions?: Record<Permission, Role[]>
  routes?: Route[]
  /** Runs on every request, after the global stack. */
  middleware?: Layer<Context>[]
  formats?: Format[]
  channels?: Record<string, Channel>
  /** By the prefix of the channels that it runs on. The empty prefix means all. */
  channelMiddleware?: Record<string, Layer<Message>[]>
  graphql?: GraphqlOffer
  /** By topic: who may see its events. */
  visibility?: Record<string, VisibilityRule>
  navigation?: NavigationEntry[]
  home?: HomeSection
  authenticator?: Authenticator
  /** Run as `shallot <name> …`. What they return is printed. */
  commands?: Record<string, (args: string[]) => Promise<string>>
  api?: Api
  /** Runs when every module is set up and the indexes exist. */
  start?(): Awaitable<void>
  stop?(): Awaitable<void>
}

export interface ModuleDefinition<Api = unknown> {
  /** In order. Add to the end, and never rename or remove one that has been released. */
  migrations?: Migration[]
  setup(platform: Platform): Offer<Api>
}

export const defineModule = <Api>(definition: ModuleDefinition<Api>) => definition

export interface Module {
  /** The name of its folder. */
  name: string
  file: string
  definition: ModuleDefinition
}

export type MountedModule = Pick<Module, 'name' | 'file'> & Offer
