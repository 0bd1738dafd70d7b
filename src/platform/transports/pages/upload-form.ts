import type { Config } from '../../core/config/settings.js'
import type { AppError } from '../../core/errors/app-error.js'
import type { Access } from '../../core/use-case/actor.js'
import type { Upload } from '../http/middleware/read-upload.js'
import type { HttpMiddleware } from '../http/routes/context.js'
import type { Format } from '../http/routes/registration.js'
import { route, type Route, type RouteOptions, type RouteRequest } from '../http/routes/route.js'
import { acceptRefusal, redirectWithFlash, type Redirect } from './form.js'

type Request<A extends Access, Body> = RouteRequest<A, Record<string, string>, unknown, Body>

/** The options of `uploadForm`. */
export interface UploadFormOptions<A extends Access> extends Pick<
  RouteOptions<never>,
  'path' | 'summary' | 'view' | 'upload' | 'concurrency' | 'timeoutSeconds'
> {
  /** Who may post it. */
  access: A
  /** Stores the file, which is `request.body`, and says where to go next. */
  submit: (request: Request<A, Upload>) => Promise<Redirect>
  /** Returns the `data` with which to show the page again, after a refusal. Give it `error.translatable`. */
  refused: (error: AppError, request: Request<A, unknown>) => Promise<object>
}

/**
 * Creates the `POST` route of a page's upload form. A file that is too large, or otherwise refused, shows that page
 * again. `include('/upload', { action, label, maxBytes, error })` renders the form, with a progress bar.
 */
export function uploadForm<A extends Access>(
  config: Config,
  { submit, refused, ...options }: UploadFormOptions<A>,
): Route {
  // It is middleware, since a missing file or a declared length is refused before any handler runs.
  const showRefusal: HttpMiddleware = async (ctx, next) => {
    try {
      await next()
    } catch (thrown) {
      const error = acceptRefusal(ctx, thrown)
      const data = await refused(error, ctx.state as Request<A, unknown>)
      ctx.body = await (ctx.state.format as Format).render(data as never, { ctx, route: made })
      ctx.type = 'html'
      ctx.set('Cache-Control', 'private, no-store')
    }
  }

  const made: Route = route({
    ...options,
    method: 'POST',
    page: true,
    use: [showRefusal],
    handle: async (request) =>
      redirectWithFlash(request.ctx, config, await submit(request as Request<A, Upload>)),
  })
  return made
}
