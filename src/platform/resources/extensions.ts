import type Joi from 'joi'
import type { Preferences } from '../core/messages/reader.js'
import { currentCall, type currentRequest } from '../core/async/call-context.js'
import { lazy } from '../core/async/control-flow.js'
import type { AppError } from '../core/errors/app-error.js'
import type { Field } from '../core/fields/field.js'
import type { Values } from '../core/fields/values.js'
import { authorise, type Actor } from '../core/use-case/actor.js'
import { describe } from '../core/use-case/joi-description.js'
import { keysOf } from '../core/use-case/schemas.js'
import type { UseCase } from '../core/use-case/use-case.js'
import { USERS } from '../services/deletions/deletions.js'
import { filterNameOf } from '../services/resources/listing.js'
import type { Services } from '../services/services.js'
import type { Route } from '../transports/http/routes/route.js'
import { resolveField } from '../transports/pages/resource/fields.js'
import { explain } from '../transports/pages/resource/form-errors.js'
import { abilitiesOf, selectorOf } from '../transports/pages/resource/list-input.js'
import type { ListLink } from '../transports/pages/resource/resource.js'
import { findMany, titlesOf } from '../transports/pages/resource/shown-values.js'
import { titleFieldsOf } from '../transports/pages/resource/titles.js'
import { queryOf, viewerFor, viewerOf } from '../transports/pages/resource/viewer.js'
import type { PageRequest, Viewer } from '../transports/pages/resource/viewer.js'
import type { Declared } from './declare.js'
import type { StandardUseCase } from './definition.js'
import type { Names } from './names.js'
import { linkedFieldsOf, type Links } from './pages.js'
import { createTrials, type Trials } from './trials.js'

type Params = Record<string, string>
type Origin = NonNullable<ReturnType<typeof currentRequest>>

/** A field of a `LinkedResource`. */
export interface LinkedField {
  /** Its name in a record. */
  name: string
  /** What pages call it, before translation. */
  label: string
  /** Its declaration. */
  type: Field
  /** Whether the result of `list` has it, and whether `create` and `update` take it. */
  isIn: Record<'list' | 'create' | 'update', boolean>
  /** The records that it refers to. `titleFilter` names the filter of their list that finds a title, if one does. */
  to?: { get: UseCase; list: UseCase; titleFilter?: string }
}

/** A declared resource, as a module's `extendResource` gets it. */
export interface LinkedResource {
  /** The forms of its name, such as `one` and `many`. */
  names: Names
  /** The path of its list page, such as `/orgs/:orgId/invoices`. That of its API has `/api/v1` before it. */
  path: string
  /** Whether it has pages. */
  hasPages: boolean
  /** The use cases that transports serve. One that was left out is missing. */
  useCases: Partial<Record<string, UseCase>>
  /** Whether the REST API has this use case. */
  hasRoute(name: StandardUseCase): boolean
  /** Returns its fields. */
  fields(): LinkedField[]
  /** The events that are published when a user or a tenant is deleted, with its id. */
  deletionEvents: string[]
  /** Checks writes without making them. */
  trials: Trials
  /** Fails as the use case would for a caller who may not use it. */
  admit(useCase: UseCase, viewer: Viewer): Promise<void>
  /**
   * Runs a job's `work` as part of the request that started the job, which `currentRequest` gave. The scope admits the
   * caller once for all of it, so keep it short.
   */
  runAs<T>(viewer: Viewer, origin: Origin, work: () => Promise<T>): Promise<T>
  /** Returns who is making a request, with their locale. */
  viewerOf(request: PageRequest): Viewer
  /** Returns the same for a job. `params` are those of `path`. */
  viewerFor(actor: Actor, params: Params, preferences: Preferences): Viewer
  /** Resolves to what the list page's templates get to show the scope's header. */
  headerData(request: PageRequest): Promise<object>
  /** Converts the query of the list page to the input of `list`, without paging. */
  listInputOf(request: PageRequest): object
  /** Resolves to those of these records that the viewer may see. By default they are this resource's. */
  findMany(ids: unknown[], viewer: Viewer, get?: UseCase): Promise<(Values & { id: string })[]>
  /** Resolves to the title of each of these results of `get`, by its id. */
  titlesOf(get: UseCase, records: (Values & { id: string })[], viewer: Viewer): Promise<Map<string, string>>
  /** Words an error as a form does: `errors` by field, and a `message` for the rest. */
  explain(error: AppError, viewer: Viewer): { errors: Record<string, string>; message: string }
}

/** What a module adds to one resource. */
export interface ResourceExtension {
  /** More routes. One that the resource's module has itself is left out. */
  routes?: Route[]
  /** Links below its list. */
  links?: ListLink[]
}

const takes = (useCase: UseCase | undefined, name: string) =>
  keysOf(useCase?.input).some(
    ({ key, schema }) => key === name && schema.$_getFlag('presence') !== 'forbidden',
  )

function isListed(output: Joi.Schema | undefined, name: string): boolean {
  const keys = output && describe(output).keys?.items?.items?.[0]?.keys
  return !keys || name in keys
}

function titleFilterOf({ get, list }: { get: UseCase; list: UseCase }): string | undefined {
  const [title, ...others] = titleFieldsOf(get)
  const canFind = title?.type.ignoresCase && others.length === 0 && abilitiesOf(list).canFilter(title.name)
  return canFind ? filterNameOf(title.name) : undefined
}

export function linkedResourceOf(resource: Declared, links: Links, services: Services): LinkedResource {
  const { names, scope, definition, served, useCases, asWriter } = resource
  const { routes = {} } = definition
  const resolved = lazy(() => linkedFieldsOf(resource, links).map(resolveField))

  async function admit(useCase: UseCase, { actor, params }: Viewer): Promise<void> {
    authorise(actor, useCase.access)
    await useCase.beforeReplay?.(actor, params)
  }

  function runAs<T>(viewer: Viewer, { requestId, ipAddress }: Origin, work: () => Promise<T>): Promise<T> {
    const { actor, params } = viewer
    const call = {
      actor,
      caller: actor?.id ?? '',
      requestId,
      client: ipAddress,
      ip: ipAddress,
      startedAt: Date.now(),
      cancellation: new AbortController().signal,
      hasWritten: true,
      queuedReads: 0,
    }
    return currentCall.run(call, async () =>
      // A replaced use case may need another permission.
      (await viewer.may(asWriter()))
        ? (asWriter().unchecked(actor, { work, ...params }, {}) as Promise<T>)
        : work(),
    )
  }

  return {
    names,
    runAs,
    path: `${scope.path}/${names.many}`,
    hasPages: Boolean(definition.pages),
    useCases: served,
    hasRoute: (name) => routes !== false && routes[name] !== false && served[name] !== undefined,
    deletionEvents: [USERS.event, ...services.deletions.tenantEvents],
    trials: createTrials(resource, admit),
    admit,
    viewerOf,
    titlesOf,
    viewerFor: (actor, params, preferences) =>
      viewerFor(actor, params, services.languages.readerFor(preferences)),
    headerData: async (request) => ({ ...(await scope.header?.data(request)), header: scope.header?.view }),
    findMany: (ids, viewer, get) => findMany(get ?? (useCases.get as UseCase), ids, viewer),
    explain: (error, viewer) => explain(error, resolved(), viewer),

    fields: lazy(() =>
      resolved().map(({ name, label, type, to }) => ({
        name,
        label,
        type,
        isIn: {
          list: isListed(served.list?.output, name),
          create: takes(served.create, name),
          update: takes(served.update, name),
        },
        to: to && { get: to.get, list: to.list, titleFilter: titleFilterOf(to) },
      })),
    ),

    listInputOf(request) {
      const query = queryOf(request.ctx)
      const { selectionOf } = selectorOf(useCases.list as UseCase, resolved(), viewerOf(request))
      return { ...selectionOf(query), sort: query.sort || undefined }
    },
  }
}
