import type { Config } from '../../../core/config/settings.js'
import { AppError, ignore } from '../../../core/errors/app-error.js'
import type { Context } from '../../http/routes/context.js'
import { route, type Route } from '../../http/routes/route.js'
import { form, redirectWithFlash } from '../form.js'
import { formValuesOf, mergeEdits } from './edit-conflict.js'
import { inputOf, isNumeric, type Values } from './fields.js'
import { createListLoader } from './list-page.js'
import { pickersOf } from './related.js'
import { resourceFor, type ResourcePagesOptions } from './resource.js'
import { capitalised } from './titles.js'

/** Of a repeated parameter, the last counts. */
const queryOf = (ctx: Context): Values => Object.fromEntries(new URLSearchParams(ctx.querystring))

/**
 * Creates the pages of a resource: a list at `path`, a page for each record, forms to create and edit one, and a
 * route to delete one. `npm run generate -- … --pages` writes the call and the templates for you.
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
  const { path, views, singular, plural, useCases } = options
  const numbers = options.fields.filter(isNumeric).map(({ name }) => name)
  const flashOf = (verb: string) => `${capitalised(singular)} ${verb}.`
  const detailPage = { page: true, summary: capitalised(singular), view: `${views}/show` } as const

  return [
    route({
      method: 'GET',
      path,
      page: true,
      summary: capitalised(plural),
      access: useCases.list.access,
      view: `${views}/list`,
      async handle(request) {
        const { list, fields, pageData } = resourceFor(options, request)
        const loadList = createListLoader(list, fields)
        return { ...(await pageData()), ...(await loadList(request.actor, queryOf(request.ctx), request)) }
      },
    }),

    ...form(config, {
      path: `${path}/new`,
      summary: `New ${singular}`,
      access: useCases.create.access,
      view: `${views}/form`,
      numbers,
      initial: ({ ctx }) => queryOf(ctx),
      async data(request) {
        const { fields, pageData } = resourceFor(options, request)
        const values = request.body ?? queryOf(request.ctx)
        return { ...(await pageData()), pickers: await pickersOf(fields, request.actor, values) }
      },
      async submit(values, request) {
        // Without JavaScript, a picker's search button posts the form.
        if (values._find) return { show: { values } }
        const { create, fields, path } = resourceFor(options, request)
        const { id } = await create(request.actor, inputOf(fields, values), request)
        return { redirect: `${path}/${id}`, flash: flashOf('created') }
      },
    }),

    route({
      ...detailPage,
      method: 'GET',
      path: `${path}/:id`,
      access: useCases.get.access,
      handle: (request) => resourceFor(options, request).details(),
    }),

    ...form(config, {
      path: `${path}/:id/edit`,
      summary: `Edit ${singular}`,
      access: useCases.update.access,
      view: `${views}/form`,
      numbers,
      initial: async (request) => formValuesOf(options.fields, await resourceFor(options, request).load()),
      async data(request) {
        const { fields, details, pageData } = resourceFor(options, request)
        const shown = await details().catch(ignore('NOT_FOUND'))
        const saved = shown && formValuesOf(fields, shown.record)
        const values = request.body ?? { ...saved, ...queryOf(request.ctx) }
        return { ...(shown ?? (await pageData())), pickers: await pickersOf(fields, request.actor, values) }
      },
      async submit(values, request) {
        if (values._find) return { show: { values } }
        const { actor, ctx, signal } = request
        const { load, update, fields, path } = resourceFor(options, request)
        try {
          const current = await load()
          const changes = inputOf(fields, values, current)
          const versions = values.version ? [Number(values.version)] : undefined
          if (Object.keys(changes).length > 0)
            await update(actor, { ...changes, id: current.id }, { signal, versions })
          return { redirect: `${path}/${current.id}`, flash: flashOf('saved') }
        } catch (error) {
          if (!(error instanceof AppError && [404, 412].includes(error.status))) throw error
          const saved = await load().catch(ignore('NOT_FOUND'))
          if (saved && error.status === 404) throw error
          if (!saved) {
            ctx.status = 410
            return {
              show: { values, message: 'This record no longer exists, so your changes could not be saved' },
            }
          }
          ctx.status = 412
          const merged = mergeEdits(fields, values, saved)
          return {
            show: { ...merged, code: error.code, pickers: await pickersOf(fields, actor, merged.values) },
          }
        }
      },
    }),

    route({
      ...detailPage,
      method: 'POST',
      path: `${path}/:id/delete`,
      access: useCases.delete.access,
      async handle(request) {
        const { actor, params, ctx } = request
        const { path, details } = resourceFor(options, request)
        try {
          await useCases.delete(actor, params)
          return redirectWithFlash(ctx, config, { redirect: path, flash: flashOf('deleted') })
        } catch (error) {
          if (!(error instanceof AppError && [409, 422].includes(error.status))) throw error
          ctx.status = error.status
          return { ...(await details()), message: error.message }
        }
      },
    }),
  ]
}
