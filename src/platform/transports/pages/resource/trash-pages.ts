import type { Config } from '../../../core/config/settings.js'
import { AppError } from '../../../core/errors/app-error.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import type { Page } from '../../../services/store/collection.js'
import { route, type Route } from '../../http/routes/route.js'
import { redirectWithFlash, type Redirect } from '../form.js'
import { undoDeletion } from './bulk-undo.js'
import type { AnyRecord } from './fields.js'
import { explain } from './form-errors.js'
import { flashOf, statusOf } from './form-pages.js'
import { resourceFor, type ResourcePagesOptions } from './resource.js'
import { titlesOf } from './shown-values.js'
import { queryOf, type PageRequest } from './viewer.js'

/** The list of deleted records, and its buttons. A button that is refused shows that list, with the reason. */
export function trashPages(config: Config, options: ResourcePagesOptions, get: UseCase): Route[] {
  const { trash, restore, purge, bulk } = options.useCases
  if (!trash) return []
  const shared = { page: true, summary: 'Trash', view: 'record-trash' }

  async function listData(request: PageRequest) {
    const { viewer, pageData } = resourceFor(options, request)
    const { cursor } = queryOf(request.ctx)
    const { actor, may } = viewer
    const { items, nextCursor } = await viewer.bind<Page<AnyRecord>>(trash as UseCase)(actor, {
      cursor,
      limit: 50,
    })
    const titles = await titlesOf(get, items, viewer)
    return {
      ...(await pageData()),
      items: items.map(({ id, deletedAt }) => ({ id, deletedAt, title: titles.get(id) })),
      nextCursor,
      canRestore: await may(restore),
      canPurge: await may(purge),
    }
  }

  const button = (
    path: string,
    { access }: UseCase,
    run: (request: PageRequest & Call) => Promise<Redirect>,
  ) =>
    route({
      ...shared,
      method: 'POST',
      path: `${options.path}/${path}`,
      access,
      async handle(request) {
        try {
          return redirectWithFlash(request.ctx, config, await run(request))
        } catch (error) {
          if (!(error instanceof AppError && error.status < 500)) throw error
          const { viewer, fields } = resourceFor(options, request)
          request.ctx.status = statusOf(error)
          return { ...(await listData(request)), message: explain(error, fields, viewer, false).message }
        }
      },
    })

  return [
    route({
      ...shared,
      method: 'GET',
      path: `${options.path}/trash`,
      access: trash.access,
      handle: listData,
    }),
    restore &&
      button(':id/restore', restore, async (request) => {
        await restore(request.actor, request.params, request)
        return {
          redirect: resourceFor(options, request).pathAfter(request.params.id),
          flash: flashOf(options, 'restored'),
        }
      }),
    restore && bulk && button('bulk/restore', restore, (request) => undoDeletion(options, request)),
    purge &&
      button(':id/purge', purge, async (request) => {
        await purge(request.actor, request.params, request)
        return {
          redirect: `${resourceFor(options, request).path}/trash`,
          flash: 'It has been deleted permanently.',
        }
      }),
  ].flatMap((each) => each ?? [])
}
