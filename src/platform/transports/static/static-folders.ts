import { moduleError } from '../../core/errors/startup-error.js'
import { collectByName, type FromModule } from '../../core/registration/collect.js'
import type { Services } from '../../services/services.js'
import type { HttpMiddleware, Match } from '../http/routes/context.js'
import { fixedPartOf } from '../http/routes/router.js'
import { assetRoutes, ASSETS_PATH, ICON_PATH, listAssets } from './assets.js'
import { folderEndpoint, targetOf } from './endpoint.js'
import { openFolder } from './folder.js'
import type { StaticRegistration } from './registration.js'
import { createFileSender } from './send-file.js'

/** Serves the modules' static folders. They are not in the router, since what they match depends on their files. */
export function createStaticFolders(modules: FromModule<StaticRegistration>[], services: Services) {
  const sendFile = createFileSender()
  const isDevelopment = services.config.NODE_ENV === 'development'

  const byPath = collectByName(modules, 'static path', ({ file, static: declarations = [] }) => {
    try {
      if (!Array.isArray(declarations) || !declarations.every((each) => each && typeof each === 'object'))
        throw new Error('static must be an array of { path, folder }')
      return declarations.map((declared) => {
        const folder = openFolder(declared, file, isDevelopment)
        return [
          folder.prefix || '/',
          { ...folder, endpoint: folderEndpoint(folder, sendFile, services) },
        ] as const
      })
    } catch (error) {
      throw moduleError(file, error)
    }
  })
  const folders = [...byPath.values()].sort((a, b) => b.prefix.length - a.prefix.length)
  const root = byPath.get('/')
  const assets = listAssets(services)

  function comesFirst({ route, params }: Match, prefix: string): boolean {
    // As between routes, a fixed segment wins over a parameter: `/:slug` does not hide a folder at `/app`.
    if (fixedPartOf(route.path).length < prefix.length) return false
    // An app at `/` shares two built-in routes. Vite writes to `/assets`, where the sign-in pages have files too.
    if (route.path === ASSETS_PATH) return assets.has(params.name ?? '')
    return !(route.path === ICON_PATH && root?.find('favicon.ico'))
  }

  /** Runs after the router has looked for a route. */
  const match: HttpMiddleware = function matchStatic(ctx, next) {
    const { path, state } = ctx
    const folder = folders.find(({ prefix }) => path === prefix || path.startsWith(`${prefix}/`))
    if (!folder || state.refusal || (state.match && comesFirst(state.match, folder.prefix))) return next()
    if (targetOf(ctx, folder)) state.match = { ...folder.endpoint, params: {} }
    return next()
  }

  return {
    routes: folders.map(({ endpoint }) => endpoint.route),
    assetRoutes: assetRoutes(assets, sendFile),
    hasHomePage: Boolean(root?.fallback || root?.find('index.html')),
    match,
  }
}
