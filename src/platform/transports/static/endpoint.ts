import Negotiator from 'negotiator'
import { AppError, notFound } from '../../core/errors/app-error.js'
import { composeMiddleware } from '../../core/middleware/compose.js'
import type { Services } from '../../services/services.js'
import { routeRateLimit } from '../http/middleware/rate-limit.js'
import { runHandler } from '../http/middleware/run-handler.js'
import { routeCsp } from '../http/middleware/security-headers.js'
import { MAX_ACCEPT_LENGTH } from '../http/response/content-negotiation.js'
import type { Context } from '../http/routes/context.js'
import { route } from '../http/routes/route.js'
import type { Endpoint } from '../http/routes/router.js'
import type { Folder, StaticFile } from './folder.js'
import type { FileSender } from './send-file.js'
import { isSource } from './public-names.js'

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

type Target = StaticFile | { redirect: string }

/** What the folder has for a request under its path: a file, a subfolder's `index.html`, or the fallback. */
export function targetOf(ctx: Context, { prefix, fallback, find }: Folder): Target | undefined {
  const path = decode(ctx.path)
  if (path === undefined) return undefined
  const name = path.slice(prefix.length + 1)

  const file = find(path.endsWith('/') ? `${name}index.html` : name)
  if (file) return file
  const index = find(name ? `${name}/index.html` : 'index.html')
  // A page's relative links need the trailing slash. An app with deep links has no relative links.
  if (index) return fallback && !name ? index : { redirect: `${ctx.path}/${ctx.search}` }
  return fallback && isNavigation(ctx, path, name) ? find(fallback) : undefined
}

function decode(path: string): string | undefined {
  try {
    return decodeURIComponent(path)
  } catch {
    // The router responds to this with 400.
    return undefined
  }
}

/**
 * Browsers name `text/html` in `Accept` only when they navigate. `Sec-Fetch-Mode` would say so too, but it is not
 * sent over plain HTTP. A dot in the path proves nothing, since `/users/ann.lee` is a deep link.
 */
function isNavigation(ctx: Context, path: string, name: string): boolean {
  if (ctx.method !== 'GET' && ctx.method !== 'HEAD') return false
  if (/^\/+api(\/|$)/i.test(path)) return false
  if (/(^|\/)\.|\.([cm]?js|css|wasm)$/i.test(name) || isSource(name)) return false
  const accept = ctx.get('Accept').slice(0, MAX_ACCEPT_LENGTH).toLowerCase()
  return new Negotiator({ headers: { accept } }).mediaTypes().includes('text/html')
}
