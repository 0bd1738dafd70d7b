import Joi from 'joi'
import { lazy } from '../core/async/control-flow.js'
import { messageOf, moduleError } from '../core/errors/startup-error.js'
import type { Fields } from '../core/fields/field.js'
import type { FromModule } from '../core/registration/collect.js'
import { kebabCase } from '../core/text/names.js'
import type { Actor, Permission, Role } from '../core/use-case/actor.js'
import { metaOf } from '../core/use-case/schemas.js'
import type { UseCase } from '../core/use-case/use-case.js'
import type { DomainEvent } from '../services/events/event.js'
import type { VisibilityRule } from '../services/events/visibility.js'
import { relations } from '../services/resources/relations.js'
import type { Services } from '../services/services.js'
import type { Migration } from '../services/store/migrate.js'
import type { Store } from '../services/store/store.js'
import type { GraphqlRegistration } from '../transports/graphql/resolvers.js'
import type { HttpRegistration } from '../transports/http/routes/registration.js'
import type { PagesRegistration } from '../transports/pages/registration.js'
import type { ChannelsRegistration } from '../transports/websocket/channels.js'
import { createAttachments } from './attachments/attachments.js'
import { fileRoutesOf } from './attachments/routes.js'
import { checkAccess, checkEvents } from './check-actions.js'
import { checkDefinition } from './check-definition.js'
import { declare, type Declared } from './declare.js'
import type { Resource, ResourceDefinition } from './definition.js'
import { createEventTitles, type NameOfUser } from './event-titles.js'
import { linkedResourceOf, type LinkedResource, type ResourceExtension } from './extensions.js'
import { namesOf } from './names.js'
import { declareReferrers, declareTitleOf, pagesOf, type Links } from './pages.js'
import type { Scope } from './scope.js'
import { createSequences } from './sequences.js'
import { updateStoredRecords } from './stored-records.js'
import { scopeKeysOf, targetOf, targetsIn, type Target } from './targets.js'
import { createTrash } from './trash/trash.js'
import { channelsFor, graphqlFor, routesOf } from './transports.js'
import { userScope, type ResourceRoles } from './user-scope.js'
import { visibilityOf } from './visibility.js'

/** The `resources` service. */
export interface Resources {
  /**
   * Declares a resource: its collection, use cases, REST API, GraphQL fields, channels, events and pages. Call it in
   * `setup`. It registers all of those itself.
   *
   * @example
   * const notes = resources.define({ name: 'note', fields: { title: field.string({ search: true }) }, pages: true })
   */
  define<
    F extends Fields,
    Caller extends { actor: Actor } = { actor: Actor },
    Owner = string,
    Stamp = { ownerId: string },
    Inputs = object,
    Keys extends string = never,
  >(
    definition: ResourceDefinition<F, Caller, Owner, Stamp, Inputs, Keys>,
  ): Resource<F, Owner, Stamp, Inputs>
  /**
   * Returns what people call the record that an event is about, cut off after 100 characters. That is the event's `title`,
   * or the title on the record's pages, or else a `name`, `title`, `label` or `subject` in its `data` or `previous`. It
   * checks no access. `nameOfUser` gives the name of a member who is part of a title.
   */
  titleOf(event: DomainEvent, nameOfUser?: NameOfUser): Promise<string | undefined>
  /** @internal The stored record that the events of this topic are about, with no check of access. */
  recordOf(topic: string, id: string): Promise<Record<string, unknown> | undefined>
}

/** The parts of a module's registration that resources read and add to. */
interface Registration
  extends HttpRegistration, PagesRegistration, GraphqlRegistration, ChannelsRegistration {
  permissions?: Record<Permission, Role[]>
  visibility?: Record<string, VisibilityRule>
  resourceRoles?: ResourceRoles
  extendResource?(resource: LinkedResource): ResourceExtension
  api?: unknown
}

export interface DeclaringModule {
  name: string
  file: string
  migrations: Migration[]
}

export type ResourceRegistry = ReturnType<typeof createResourceRegistry>

/** Collects the modules' resources. They may refer to each other in any order, so they are linked after every `setup`. */
export function createResourceRegistry(services: Services) {
  const { config, events, log } = services
  const all: (Declared & { module: DeclaringModule })[] = []
  const sequences = lazy(() => createSequences(services))
  const trash = lazy(() =>
    createTrash(
      services,
      new Map(
        all.map(({ names, definition, scope, module, parts }) => [
          names.many,
          { fields: definition.fields, module, trackWrite: scope.trackWrite, withNumbers: parts.withNumbers },
        ]),
      ),
    ),
  )
  const attachments = lazy(() =>
    createAttachments(
      services,
      trash(),
      all.map(({ names }) => names.many),
    ),
  )
  let targets: Target[] | undefined
  let roles: ResourceRoles = { read: ['*'], write: ['*'], moderate: [] }
  const defaultScope = userScope(events, () => roles) as Scope

  const titles = createEventTitles(services, () => targets ?? [])

  const find = (name: string) => targets?.find(({ names }) => names.one === kebabCase(name))
  function collectionOf(name: string): string {
    if (!targets) throw new Error("a resource can't be used in setup(). Use it in start()")
    return (find(name)?.names ?? namesOf(name)).many
  }

  function targetFor({ scope }: Declared, key: string, name: string): Target | undefined {
    const target = find(name)
    if (!target) {
      const known = targets?.map(({ names }) => names.one).join(', ')
      const message = `the field ${key} refers to "${name}", but the resources are ${known}`
      if (config.DISABLED_MODULES.length === 0) throw new Error(message)
      log.warn(message)
    } else if (scopeKeysOf(target).join() !== (scope.path && scope.key)) {
      throw new Error(
        `the field ${key} refers to ${target.names.many}, which have another scope. Give both the same`,
      )
    }
    return target
  }

  function link(resource: Declared): Links {
    const { scope, useCases, parts } = resource
    const linked: Links['targets'] = {}
    for (const reference of resource.references.all()) {
      const { relation, to } = reference
      const target: Partial<Target> | undefined = to ? targetFor(resource, relation.field, to) : scope.members
      Object.assign(relation, {
        get: target?.get,
        getMany: target?.declared?.getMany,
        output: target?.output,
      })
      if (!Object.values(resource.relations).includes(relation)) continue
      linked[relation.field] = target as Target | undefined
      // A tenant's collection refuses another tenant's records by itself, so a lookup would often find nothing new.
      const other = target?.declared
      if (scope.path && other && !other.definition.policy && !other.definition.useCases?.get)
        reference.isOpenWith = `${other.names.many}:read`
    }
    resource.open()
    trash()
    attachments()
    sequences()

    // Until now, the embedded records' schemas were not known. OpenAPI reads them.
    const output = relations(resource.relations).output(resource.recordSchema)
    for (const useCase of Object.values(useCases)) describeOutput(useCase, parts.schemas.output, output)

    const links = { targets: linked, find }
    declareTitleOf(resource, links)
    return links
  }

  function register<M extends FromModule<Registration>>(
    module: M,
    resource: Declared,
    links: Links,
    modules: M[],
  ): M {
    const { names, scope, definition } = resource
    const linked = lazy(() => linkedResourceOf(resource, links, services))
    const extensions = modules.flatMap((each) => each.extendResource?.(linked()) ?? [])
    const listLinks = extensions.flatMap((each) => each.links ?? [])
    const added = extensions
      .flatMap((each) => each.routes ?? [])
      .filter(({ method, path }) => !module.routes?.some((own) => own.method === method && own.path === path))
    const pages = definition.pages ? pagesOf(resource, module.name, links, services, listLinks) : undefined
    const hasType = (get?: UseCase) =>
      get !== undefined &&
      (get === scope.members?.get || Boolean(targets?.find((each) => each.get === get)?.isInGraphql))
    return {
      ...module,
      // A module's own routes come first, so that /invoices/overdue is not taken for an id.
      routes: [
        ...(module.routes ?? []),
        ...routesOf(resource, services),
        ...fileRoutesOf(resource, config),
        ...(pages?.routes ?? []),
        ...added,
      ],
      navigation: [...(module.navigation ?? []), ...(pages?.navigation ?? [])],
      messages: [...(module.messages ?? []), ...(pages?.messages ?? [])],
      graphql: [...[module.graphql ?? []].flat(), ...graphqlFor(resource, hasType)],
      channels: { ...channelsFor(resource), ...module.channels },
      visibility: { [names.one]: visibilityOf(resource), ...module.visibility },
      permissions: { ...scope.declarePermissions(names.many, definition.roles ?? {}), ...module.permissions },
    }
  }

  function blaming<T>(name: unknown, file: string, work: () => T): T {
    try {
      return work()
    } catch (error) {
      throw moduleError(
        file,
        new Error(`in the resource ${String(name)}, ${messageOf(error)}`, { cause: error }),
      )
    }
  }

  return {
    all,

    serviceFor(module: DeclaringModule, moduleStore: Store): Resources {
      function define(definition: ResourceDefinition) {
        if (targets) throw new Error('resources.define must be called in setup()')
        const scope = definition.scope ?? defaultScope
        checkDefinition(definition, scope)
        const resource = declare(definition, scope, {
          store: moduleStore,
          events,
          sequences,
          trash,
          attachments,
          collectionOf,
        })
        const { one, many } = resource.names
        const other = all.find(({ names }) => names.one === one || names.many === many)
        if (other) throw new Error(`its name is already declared in ${other.module.file}`)
        all.push({ ...resource, module })
        return resource.api
      }
      return {
        ...titles,
        define: (given: ResourceDefinition) => blaming(given?.name, module.file, () => define(given)),
      } as Resources
    },

    /** Returns the modules with what their resources add to them. */
    register<M extends FromModule<Registration>>(modules: M[]): M[] {
      roles = modules.find(({ resourceRoles }) => resourceRoles)?.resourceRoles ?? roles
      const byHand = modules.filter(({ name }) => !all.some(({ module }) => module.name === name))
      targets = [...all.map(targetOf), ...byHand.flatMap(targetsIn)]
      declareReferrers(targets, services)

      const linked = all.map((resource) => {
        const blamed = <T>(work: () => T) => blaming(resource.names.one, resource.module.file, work)
        blamed(() => checkAccess(resource, modules))
        blamed(() => checkEvents(resource, find))
        return { resource, blamed, links: blamed(() => link(resource)) }
      })
      return modules.map((module) =>
        linked
          .filter(({ resource }) => resource.module.name === module.name)
          .reduce(
            (sum, { resource, blamed, links }) => blamed(() => register(sum, resource, links, modules)),
            module,
          ),
      )
    },

    /** Call it once the indexes exist. */
    async updateStoredRecords(): Promise<void> {
      if (all.length === 0) return
      await updateStoredRecords(all, services, sequences)
      if (services.migrated.length > 0) await attachments().afterMigrations()
    },
  }
}

/** Replaces a record's schema in a use case's `output`, whether that is one record or a page of them. */
function describeOutput(useCase: UseCase, old: Joi.ObjectSchema, precise: Joi.ObjectSchema): void {
  const { output } = useCase
  if (output === old) useCase.output = precise
  else if (output && metaOf(output, 'isPage') && itemSchemaOf(output) === old)
    useCase.output = (output as Joi.ObjectSchema).keys({ items: Joi.array().items(precise).required() })
}

const itemSchemaOf = (page: Joi.Schema) => (page.extract('items').$_terms.items as Joi.Schema[])[0]
