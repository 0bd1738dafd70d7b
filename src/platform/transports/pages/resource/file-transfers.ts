import Joi from 'joi'
import type { Config } from '../../../core/config/settings.js'
import { id } from '../../../core/use-case/schemas.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import type { Upload } from '../../http/middleware/read-upload.js'
import { download, type DownloadOptions } from '../../http/response/download.js'
import type { Context } from '../../http/routes/context.js'
import { paramNamesOf, route, type Route, type RouteOptions } from '../../http/routes/route.js'

// What the pages and the REST routes of a `field.files` have in common.

/** It is one object, so that all those routes share its slots. */
const CONCURRENCY = { limit: 64, perCaller: 8, queue: 64 }
/** More than a form's boundaries, headers and token take. */
const FORM_BYTES = 32 * 1024

export const uploadOptionsOf = ({ maxBytes }: { maxBytes: number }, { UPLOAD_MAX_BYTES }: Config) => ({
  upload: { field: 'file', maxBytes: Math.min(maxBytes, UPLOAD_MAX_BYTES) },
  concurrency: CONCURRENCY,
  timeoutSeconds: 0,
})

export const uploadInputOf = ({ name, content }: Upload, { request }: Context) => ({
  name,
  content,
  minBytes: Math.max(0, (request.length || 0) - FORM_BYTES),
})

export const downloadRoute = (
  read: UseCase<DownloadOptions>,
  options: Omit<RouteOptions<void>, 'method'>,
): Route =>
  route({
    ...options,
    method: 'GET',
    access: read.access,
    params: Joi.object(Object.fromEntries(paramNamesOf(options.path).map((name) => [name, id]))),
    produces: '*/*',
    errors: [412, 416],
    handle: async (request) => download(request.ctx, await read(request.actor, request.params, request)),
  })
