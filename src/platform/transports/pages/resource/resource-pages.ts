import type { Config } from '../../../core/config/settings.js'
import { AppError } from '../../../core/errors/app-error.js'
import { capitalised } from '../../../core/text/names.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { route, type Route } from '../../http/routes/route.js'
import { redirectWithFlash } from '../form.js'
import { actionPages } from './action-pages.js'
import { filePages } from './file-pages.js'
import { bulkChoicesOf, offeredTo, type BulkChoice } from './bulk-choices.js'
import { bulkForm } from './bulk-pages.js'
import { editForm, flashOf, newForm } from './form-pages.js'
import { loadList } from './list-page.js'
import { messagesOf } from './messages.js'
import { pagesByGet } from './referrers.js'
import { explainRefusal } from './refused-deletion.js'
import { resourceFor, viewOf, type ResourcePagesOptions } from './resource.js'
import { trashPages } from './trash-pages.js'
import { queryOf } from './viewer.js'

function listPage(options: ResourcePagesOptions, list: UseCase, choices: BulkChoice[]): Route {
  return route({
    method: 'GET',
    path: options.path,
    page: true,
    summary: capitalised(options.plural),
    access: list.access,
    view: viewOf(options, 'list'),
    async handle(request) {
      const { viewer, fields, path, pageData } = resourceFor(options, request)
      return {
        ...(await pageData()),
        bulk: await offeredTo(viewer, choices, options),
        ...(await loadList(options, { list, fields, path }, queryOf(request.ctx), viewer, request)),
      }
    },
  })
}

function recordPage(options: ResourcePagesOptions, get: UseCase): Route {
  return route({
    method: 'GET',
    path: `${options.path}/:id`,
    page: true,
    summary: capitalised(options.singular),
    access: get.access,
    view: viewOf(options, 'show'),
    handle: (request) => resourceFor(options, request).showData(),
  })
}

function deleteButton(config: Config, options: ResourcePagesOptions, remove: UseCase): Route {
  return route({
    method: 'POST',
    path: `${options.path}/:id/delete`,
    page: true,
    summary: capitalised(options.singular),
    access: remove.access,
    view: viewOf(options, 'show'),
    async handle(request) {
      const { actor, params, ctx } = request
      const { viewer, path, keep, pathAfter, showData } = resourceFor(options, request)
      try {
        await remove(actor, params)
        const undo = (await viewer.may(options.useCases.restore))
          ? `${path}/${viewer.id}/restore${keep}`
          : undefined
        return redirectWithFlash(ctx, config, {
          redirect: pathAfter(),
          flash: flashOf(options, 'deleted'),
          undo,
        })
      } catch (error) {
        if (!(error instanceof AppError && [409, 422].includes(error.status))) throw error
        ctx.status = error.status
        return {
          ...(await showData()),
          ...(await explainRefusal(error, options.useCases.get as UseCase, viewer)),
        }
      }
    },
  })
}

/**
 * Creates the pages of a resource: a list at `path`, a page for each record, forms to create and edit one, and a
 * route to delete one. For a declared resource, `pages: true` calls it.
 *
 * @example
 * const routes = resourcePages(config, {
 *   path: '/notes',
 *   views: 'notes',
 *   singular: 'note',
 *   plural: 'notes',
 *   useCases,
 *   fields: [{ name: 'title', label: 'Title', type: 'string' }],
 * })
 */
export function resourcePages(config: Config, options: ResourcePagesOptions): Route[] {
  const { list, get, create, update, delete: remove } = options.useCases
  if (get) pagesByGet.set(get, options)
  const choices = bulkChoicesOf(options)
  const messages = () => messagesOf(options)
  return [
    list && listPage(options, list, choices),
    choices.flatMap((choice) => bulkForm(config, options, choice)),
    create && newForm(config, options, create),
    get && trashPages(config, options, get),
    get && recordPage(options, get),
    // These show the record too.
    get && update && editForm(config, options, update),
    get && remove && deleteButton(config, options, remove),
    get && actionPages(config, options),
    get && filePages(config, options),
  ]
    .flatMap((routes) => routes ?? [])
    .map((each) => ({ ...each, messages }))
}
