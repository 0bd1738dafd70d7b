import {
  msg,
  redirectWithFlash,
  route,
  uploadForm,
  type Actor,
  type Config,
  type FileStorage,
  type Route,
} from '../../../platform/index.js'
import type { Files } from '../application/use-cases.js'
import type { StoredFile } from '../domain/file.js'
import type { UploadOptions } from './routes.js'

const PAGE = '/files'

export function filePages(
  config: Config,
  files: Files,
  storage: FileStorage<StoredFile>,
  uploadOptions: UploadOptions,
): Route[] {
  const page = { path: PAGE, summary: 'Files', page: true, view: 'files/list' } as const
  const listFor = async (actor: Actor, cursor?: unknown) => ({
    ...(await files.list(actor, { cursor })),
    usage: await storage.usageOf(actor.id),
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

    uploadForm(config, {
      ...page,
      ...uploadOptions,
      access: 'files:write',
      async submit(request) {
        const { name } = await files.upload(request.actor, request.body, request)
        return { redirect: PAGE, flash: msg('{name} has been uploaded.', { name }) }
      },
      refused: async (error, { actor }) => ({
        ...(await listFor(actor)),
        message: error.translatable.errors?.[0]?.message ?? error.translatable.message,
      }),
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
