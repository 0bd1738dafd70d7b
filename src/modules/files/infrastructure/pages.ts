import {
  AppError,
  redirectWithFlash,
  route,
  type Actor,
  type Config,
  type Route,
} from '../../../platform/index.js'
import type { Quota } from '../application/quota.js'
import type { Files } from '../application/use-cases.js'
import type { UploadOptions } from './routes.js'

const PAGE = '/files'

export function filePages(config: Config, files: Files, quota: Quota, uploadOptions: UploadOptions): Route[] {
  const page = { path: PAGE, summary: 'Files', page: true, view: 'files/list' } as const
  const listFor = async (actor: Actor, cursor?: unknown) => ({
    ...(await files.list(actor, { cursor })),
    usage: await quota.usageOf(actor.id),
    maxBytes: uploadOptions.upload.maxBytes,
    canWrite: actor.can('files:write'),
  })

  return [
    route({
      ...page,
      method: 'GET',
      access: 'files:read',
      handle: ({ actor, ctx }) => listFor(actor, ctx.query.cursor),
    }),

    route({
      ...page,
      ...uploadOptions,
      method: 'POST',
      access: 'files:write',
      async handle(request) {
        const { actor, body, ctx } = request
        try {
          const { name } = await files.upload(actor, body, request)
          return redirectWithFlash(ctx, config, { redirect: PAGE, flash: `${name} has been uploaded.` })
        } catch (error) {
          if (!(error instanceof AppError && error.status === 413)) throw error
          ctx.status = error.status
          return { ...(await listFor(actor)), message: error.message }
        }
      },
    }),

    route({
      method: 'POST',
      path: `${PAGE}/:id/delete`,
      summary: 'Delete a file',
      access: 'files:write',
      page: true,
      async handle({ actor, params, ctx }) {
        await files.delete(actor, params)
        redirectWithFlash(ctx, config, { redirect: PAGE, flash: 'The file has been deleted.' })
      },
    }),
  ]
}
