import Joi from 'joi'
import type { Fields } from '../core/fields/field.js'
import { capitalised, kebabCase } from '../core/text/names.js'
import type { UseCase } from '../core/use-case/use-case.js'
import type { Services } from '../services/services.js'
import type { Route } from '../transports/http/routes/route.js'
import type { PagesRegistration } from '../transports/pages/registration.js'
import { pageFieldsOf, resolveField, type PageField } from '../transports/pages/resource/fields.js'
import { referencesByGet } from '../transports/pages/resource/referrers.js'
import { resourcePages } from '../transports/pages/resource/resource-pages.js'
import type { ListLink, PageAction } from '../transports/pages/resource/resource.js'
import { declareTitle } from '../transports/pages/resource/titles.js'
import type { Declared } from './declare.js'
import { actionLabelOf } from './names.js'
import { fieldsOfSchema } from './schema-fields.js'
import { DEFAULT_TRASH_DAYS } from './trash/resource-trash.js'
import type { Target } from './targets.js'

/** A resource's relations to others, once every module is set up. */
export interface Links {
  /** What each reference field leads to, by the field's name. It is missing while that module is disabled. */
  targets: Partial<Record<string, Pick<Target, 'get' | 'list' | 'path'>>>
  /** Finds a resource by its name. */
  find(name: string): Target | undefined
}

/** A resource's fields, each reference with what it leads to. */
export const linkedFieldsOf = ({ definition }: Declared, { targets }: Pick<Links, 'targets'>): PageField[] =>
  pageFieldsOf(definition.fields).map((field) => {
    const to = targets[field.name]
    return { ...field, to, path: to?.path }
  })

/** A resource needs a title even with no pages of its own, since those of others may refer to it. */
export const declareTitleOf = (resource: Declared, links: Links) =>
  declareTitle(
    resource.useCases.get as UseCase,
    linkedFieldsOf(resource, links).map(resolveField),
    resource.definition.title,
  )

/** Lets the pages of each of these resources, declared or not, find the records that refer to theirs. */
export function declareReferrers(targets: Target[], { store }: Services): void {
  const targetOf = (collection: string) => targets.find(({ names }) => names.many === collection)

  function to(name: string) {
    const referrers = store.referencesTo(name).flatMap(({ collection, ...reference }) => {
      const target = targetOf(collection)
      if (!target || (target.declared && !target.declared.served.list)) return []
      const { names, get, list, path } = target
      return { ...reference, singular: names.words, plural: names.pluralWords, get, list, path }
    })
    const get = targetOf(name)?.get
    return get && { get, referrers }
  }
  for (const { get, names } of targets) referencesByGet.set(get, { collection: names.many, to })
}

function actionsOf({ definition, names, scope, served, applies }: Declared, links: Links): PageAction[] {
  const actions = Object.entries(definition.actions ?? {}).filter(([name]) => served[name])
  return actions.map(([name, action]) => {
    const { input = {} } = action
    const fields = Joi.isSchema(input) ? fieldsOfSchema(input) : (input as Fields)
    return {
      slug: kebabCase(name),
      label: actionLabelOf(name, action, names),
      useCase: served[name] as UseCase,
      fields: pageFieldsOf(fields).map((field) => {
        const { reference } = fields[field.name] ?? {}
        return { ...field, to: reference && (reference.to ? links.find(reference.to) : scope.members) }
      }),
      appliesTo: (record) => applies[name]?.(record) ?? false,
    }
  })
}

export function pagesOf(
  resource: Declared,
  module: string,
  links: Links,
  { config, store, templates }: Services,
  listLinks: ListLink[],
): PagesRegistration & { routes: Route[] } {
  const { names, scope, served, isEditable } = resource
  const changed = resource.definition.useCases ?? {}
  const [singular, plural] = [names.words, names.pluralWords]
  const path = `${scope.path}/${names.many}`
  const fields = linkedFieldsOf(resource, links)
  const actions = actionsOf(resource, links)

  const folders = [`${module}/${names.many}`, ...([names.one, names.many].includes(module) ? [module] : [])]
  const viewOf = (page: string) =>
    folders.map((folder) => `${folder}/${page}`).find(templates.exists) ?? `record-${page}`

  const routes = resourcePages(config, {
    path,
    views: { list: viewOf('list'), show: viewOf('show'), form: viewOf('form') },
    singular,
    plural,
    // The standard totals could include records that a replaced list leaves out.
    useCases: { ...served, stats: changed.list && !changed.stats ? undefined : served.stats },
    fields,
    actions,
    files: resource.files.map((each) => ({
      ...each,
      maxBytes: Math.min(each.maxBytes, config.UPLOAD_MAX_BYTES),
    })),
    listLinks,
    isEditable,
    trashDays: resource.definition.trashDays ?? DEFAULT_TRASH_DAYS,
    alsoDeletes: () => store.cascadesFrom(names.many),
    data: async (request) => ({
      ...(await scope.header?.data(request)),
      header: scope.header?.view,
      marksCheckboxes: true,
    }),
  })

  const label = capitalised(plural)
  if (served.list) scope.addLink?.({ label, path: `/${names.many}`, access: `${names.many}:read` })
  const hasEntry = served.list && !scope.addLink && !scope.path
  return {
    routes,
    navigation: hasEntry ? [{ label, href: path, for: `${names.many}:read` }] : [],
  }
}
