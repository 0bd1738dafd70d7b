import type { Config } from '../../../core/config/settings.js'
import type { AppError } from '../../../core/errors/app-error.js'
import { msg } from '../../../core/messages/message.js'
import { capitalised, kebabCase } from '../../../core/text/names.js'
import { route, type Route } from '../../http/routes/route.js'
import { isCorrectable, redirectWithFlash } from '../form.js'
import { uploadForm } from '../upload-form.js'
import type { FileUseCases } from './file-list.js'
import { downloadRoute, uploadInputOf, uploadOptionsOf } from './file-transfers.js'
import { explain } from './form-errors.js'
import { resourceFor, viewOf, type ResourcePagesOptions } from './resource.js'
import type { PageRequest } from './viewer.js'

function pagesOfField(
  config: Config,
  options: ResourcePagesOptions,
  field: FileUseCases,
): (Route | undefined)[] {
  const { key, upload, download, remove } = field
  const path = `${options.path}/:id/${kebabCase(key)}`
  const shared = { summary: capitalised(options.singular), view: viewOf(options, 'show') }

  async function refused(error: AppError, request: PageRequest) {
    const { viewer, fields, showData } = resourceFor(options, request)
    const { message } = explain(error, fields, viewer, false)
    return { ...(await showData()), fileErrors: { [key]: message } }
  }

  return [
    download && downloadRoute(download, { path: `${path}/:fileId`, summary: shared.summary, page: true }),

    upload &&
      uploadForm(config, {
        ...shared,
        ...uploadOptionsOf(field, config),
        path,
        access: upload.access,
        refused,
        async submit(request) {
          const { actor, params, body, ctx } = request
          const { name } = await upload(actor, { ...params, ...uploadInputOf(body, ctx) }, request)
          return {
            redirect: resourceFor(options, request).pathAfter(params.id),
            flash: msg('{name} has been uploaded.', { name }),
          }
        },
      }),

    remove &&
      route({
        ...shared,
        method: 'POST',
        path: `${path}/:fileId/delete`,
        page: true,
        access: remove.access,
        async handle(request) {
          const { actor, params, ctx } = request
          try {
            await remove(actor, params, request)
            const redirect = resourceFor(options, request).pathAfter(params.id)
            return redirectWithFlash(ctx, config, { redirect, flash: 'The file has been deleted.' })
          } catch (error) {
            if (!isCorrectable(error)) throw error
            ctx.status = error.status
            return refused(error, request)
          }
        },
      }),
  ]
}

/** The routes behind the files on a record's page. */
export const filePages = (config: Config, options: ResourcePagesOptions): Route[] =>
  (options.files ?? []).flatMap((field) => pagesOfField(config, options, field).flatMap((each) => each ?? []))
