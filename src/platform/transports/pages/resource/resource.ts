import type { Awaitable } from '../../../core/async/control-flow.js'
import type { Actor } from '../../../core/use-case/actor.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { describeFields, resolveField, type AnyRecord, type PageField } from './fields.js'
import { filesOf, type FileUseCases } from './file-list.js'
import { keeping, listQueryIn, queryStringOf } from './list-link.js'
import { relatedLists } from './referrers.js'
import { showValues, titlesOf } from './shown-values.js'
import { queryOf, viewerOf, type PageRequest } from './viewer.js'

/** A button on a record's page. */
export interface PageAction {
  /** The end of its path, such as `mark-paid`. */
  slug: string
  label: string
  useCase: UseCase
  /** What its form asks for. With none, the button runs it. */
  fields: PageField[]
  appliesTo(record: AnyRecord): boolean
}

/** A link below a list. */
export interface ListLink {
  label: string
  /** What follows the list's path, such as `/export`. */
  path: string
  /** It is shown to whoever may call one of these. */
  useCases: UseCase[]
  /** Whether it gets the list's filters, search and sort as its query. */
  hasQuery?: boolean
}

type PageUseCase =
  'list' | 'stats' | 'get' | 'create' | 'update' | 'delete' | 'trash' | 'restore' | 'purge' | 'bulk'

/** The options of `resourcePages`. */
export interface ResourcePagesOptions {
  /** The path of the list, such as `/invoices`. Its parameters, as in `/projects/:projectId/invoices`, are input to every use case. */
  path: string
  /** The module that has the templates `list.ejs`, `show.ejs` and `form.ejs`, or the name of each template. */
  views: string | Record<'list' | 'show' | 'form', string>
  /** What one record is called, in lower case, such as `invoice`. */
  singular: string
  /** What several are called, such as `invoices`. */
  plural: string
  /**
   * The use cases that the pages call, such as `get` and `create`, so their access rules and validation apply. `list` takes the input of a `listing()`.
   * One that is left out has no page or button. With `stats`, the list shows the totals of its money columns.
   * With a declared resource's `bulk`, its rows can be selected.
   */
  useCases: Partial<Record<PageUseCase, UseCase>>
  /** The fields that the templates can show and edit. */
  fields: PageField[]
  /** Returns the names of what is deleted along with a record, for the confirmation. See `store.cascadesFrom`. */
  alsoDeletes?: () => string[]
  /** Returns more `data` for every page's template. It may throw, to refuse the request. */
  data?: (request: { actor: Actor | null; params: Record<string, string> }) => Awaitable<object>
  /** @internal Whether a record can be edited and deleted. */
  isEditable?: (record: AnyRecord) => boolean
  /** @internal For how long `restore` works. */
  trashDays?: number
  /** @internal */
  actions?: PageAction[]
  /** @internal */
  files?: FileUseCases[]
  /** @internal */
  listLinks?: ListLink[]
}

export const viewOf = ({ views }: ResourcePagesOptions, page: 'list' | 'show' | 'form') =>
  typeof views === 'string' ? `${views}/${page}` : views[page]

/** The resource as one request sees it. */
export function resourceFor(options: ResourcePagesOptions, request: PageRequest) {
  const { useCases, singular, plural, isEditable = () => true } = options
  const viewer = viewerOf(request)
  const { actor, may } = viewer
  const path = viewer.pathOf(options.path)
  const fields = options.fields.map(resolveField)
  const listQuery = listQueryIn(queryOf(request.ctx))
  const [listPath, keep] = [path + queryStringOf(listQuery), keeping(listQuery)]
  const get = useCases.get as UseCase
  const load = () => viewer.bind(get)(actor, { id: viewer.id })

  const pageData = async () => ({
    ...(await options.data?.(request)),
    path,
    listPath,
    keep,
    singular,
    plural,
    can: {
      list: await may(useCases.list),
      get: await may(get),
      create: await may(useCases.create),
      trash: await may(useCases.trash),
    },
    trashDays: useCases.restore && options.trashDays,
    fields: describeFields(fields),
  })

  async function actionsFor(record: AnyRecord) {
    const actions: { label: string; href: string; hasForm: boolean }[] = []
    for (const action of options.actions ?? []) {
      if (!action.appliesTo(record) || !(await may(action.useCase))) continue
      const { label, slug, fields } = action
      actions.push({ label, href: `${path}/${record.id}/${slug}${keep}`, hasForm: fields.length > 0 })
    }
    return actions
  }

  async function details() {
    const record = await load()
    const data = await pageData()
    const canUpdate = isEditable(record) && (await may(useCases.update))
    return {
      ...data,
      record,
      title: (await titlesOf(get, [record], viewer)).get(record.id),
      shown: await showValues(fields, [record], viewer),
      can: {
        ...data.can,
        update: canUpdate,
        delete: isEditable(record) && (await may(useCases.delete)),
      },
      actions: await actionsFor(record),
      files: await filesOf(options.files, record, viewer, { path, keep, canUpdate }),
      alsoDeletes: options.alsoDeletes?.().map((name) => name.replace(/[-_]/g, ' ')) ?? [],
    }
  }

  /** The data of the record's own page. */
  async function showData() {
    const data = await details()
    return { ...data, relatedLists: await relatedLists(get, data.record, viewer) }
  }

  /** Where to go after a change: the record's page, or else the nearest that there is. */
  const pathAfter = (id?: string) =>
    id && useCases.get ? `${path}/${id}${keep}` : useCases.list ? listPath : '/'

  return { viewer, path, keep, fields, load, pageData, details, showData, pathAfter }
}
