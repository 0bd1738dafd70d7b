import { AppError, notFound } from '../../core/errors/app-error.js'
import { composeMiddleware } from '../../core/middleware/compose.js'
import type { Services } from '../../services/services.js'
import { routeRateLimit } from '../http/middleware/rate-limit.js'
import { runHandler } from '../http/middleware/run-handler.js'
import { routeCsp } from '../http/middleware/security-headers.js'
import type { Context } from '../http/routes/context.js'
import { route } from '../http/routes/route.js'
import type { Endpoint } from '../http/routes/router.js'
import type { Folder } from './folder.js'
import type { FileSender } from './send-file.js'
import { targetOf } from './target.js'

const ALLOW = { Allow: 'GET, HEAD, OPTIONS' }
const MIN_RATE_LIMIT = 6000

export function folderEndpoint(
  folder: Folder,
  sendFile: FileSender,
  { config, limiter }: Pick<Services, 'config' | 'limiter'>,
): Endpoint {
  // One page may load hundreds of files. They have a limit of their own, so that the app can still call the API.
  const limit = limiter({
    name: 'static-files',
    max: Math.max(config.RATE_LIMIT_MAX * 10, MIN_RATE_LIMIT),
    seconds: config.RATE_LIMIT_WINDOW_SECONDS,
  })

  const files = route({
    method: 'GET',
    path: `${folder.prefix}/*file`,
    summary: 'Static files',
    access: 'public',
    hidden: true,
    async handle({ ctx }) {
      if (ctx.method === 'OPTIONS') return ctx.set(ALLOW)
      if (ctx.method !== 'GET' && ctx.method !== 'HEAD')
        throw new AppError('METHOD_NOT_ALLOWED', `This URL accepts only ${ALLOW.Allow}`, { headers: ALLOW })

      const target = targetOf(ctx, folder)
      if (!target) throw notFound('file')
      return 'redirect' in target ? ctx.redirect(target.redirect) : sendFile(ctx, target)
    },
  })

  const middleware = [routeRateLimit(limit, 'ip'), folder.csp && routeCsp(folder.csp), runHandler(files)]
  return { route: files, run: composeMiddleware<Context>(middleware), skipsGlobalLimit: true }
}
