import type { Awaitable } from '../../../core/async/control-flow.js'
import type { Actor } from '../../../core/use-case/actor.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import type { AnyRecord, PageField } from './fields.js'
import { relatedTitles } from './related.js'
import { titleOf } from './titles.js'

interface PageRequest {
  actor: Actor | null
  params: Record<string, string>
}

/** The options of `resourcePages`. */
export interface ResourcePagesOptions {
  /** The path of the list, such as `/invoices`. Its parameters, as in `/projects/:projectId/invoices`, are input to every use case. */
  path: string
  /** The module that has the templates `list.ejs`, `show.ejs` and `form.ejs`. */
  views: string
  /** What one record is called, in lower case, such as `invoice`. */
  singular: string
  /** What several are called, such as `invoices`. */
  plural: string
  /** The use cases that the pages call, so their access rules and validation apply. `list` takes the input of a `listing()`. */
  useCases: Record<'list' | 'get' | 'create' | 'update' | 'delete', UseCase>
  /** The fields that the templates can show and edit. */
  fields: PageField[]
  /** Returns the names of what is deleted along with a record, for the confirmation. See `store.cascadesFrom`. */
  alsoDeletes?: () => string[]
  /** Returns more `data` for every page's template. It may throw, to refuse the request. */
  data?: (request: PageRequest) => Awaitable<object>
}

/** The resource as one request sees it: its paths and use cases have the request's path parameters filled in. */
export function resourceFor(options: ResourcePagesOptions, request: PageRequest) {
  const { actor } = request
  const { id, ...params } = request.params ?? {}
  const pathOf = (path: string) =>
    path.replace(/:(\w+)/g, (_, name: string) => encodeURIComponent(params[name] ?? ''))

  function withParams(useCase: UseCase): UseCase<AnyRecord> {
    const run = (actor: Actor | null, input: unknown, call?: Call) =>
      useCase(actor, { ...(input as object), ...params }, call)
    return Object.assign(run, useCase) as UseCase<AnyRecord>
  }

  const path = pathOf(options.path)
  const get = withParams(options.useCases.get)
  const fields = options.fields.map((field) => ({
    ...field,
    path: field.path && pathOf(field.path),
    to: field.to && { get: withParams(field.to.get), list: withParams(field.to.list) },
  }))
  const load = () => get(actor, { id })

  const pageData = async () => ({
    ...(await options.data?.(request)),
    path,
    fields: Object.fromEntries(fields.map((field) => [field.name, { ...field, to: undefined }])),
  })

  async function details() {
    const record = await load()
    return {
      ...(await pageData()),
      record,
      title: titleOf(get, record),
      related: await relatedTitles(fields, actor, [record]),
      alsoDeletes: options.alsoDeletes?.().map((name) => name.replace(/[-_]/g, ' ')) ?? [],
    }
  }

  const { list, create, update } = options.useCases
  return {
    path,
    fields,
    load,
    pageData,
    details,
    list: withParams(list),
    create: withParams(create),
    update: withParams(update),
  }
}
