import { createRequire } from 'node:module'
import { join } from 'node:path'
import { notFound } from '../../core/errors/app-error.js'
import type { Services } from '../../services/services.js'
import { filesIn, VIEWS } from '../../services/templates/folders.js'
import type { Context } from '../http/routes/context.js'
import { route, type Route } from '../http/routes/route.js'
import type { FileSender } from './send-file.js'

export const ASSETS_PATH = '/assets/*name'
export const ICON_PATH = '/favicon.ico'

/**
 * The files of views/assets by name, and those of each module's views/assets under the module's name. A file in
 * views/custom/assets replaces or adds to them.
 */
export function listAssets({ templates }: Pick<Services, 'templates'>): Map<string, string> {
  const { ofModules, custom } = templates.folders
  const { resolve } = createRequire(import.meta.url)
  return new Map([
    ...filesIn(join(VIEWS, 'assets')),
    ...[...ofModules].flatMap(([name, folder]) => filesIn(join(folder, 'assets'), [], `${name}/`)),
    ...['swagger-ui.css', 'swagger-ui-bundle.js'].map(
      (name) => [name, resolve(`swagger-ui-dist/${name}`)] as const,
    ),
    ...filesIn(join(custom, 'assets')),
  ])
}

/** Files are listed at startup and looked up by name, so a URL is never used as a file path. */
export function assetRoutes(files: Map<string, string>, sendFile: FileSender): Route[] {
  function serve(ctx: Context, name = ''): Promise<void> {
    const path = files.get(name)
    if (!path) throw notFound('asset')
    return sendFile(ctx, { path, mayBeLink: true })
  }

  const shared = {
    method: 'GET',
    access: 'public',
    ignoresCredentials: true,
    produces: '*/*',
    hidden: true,
  } as const
  return [
    route({
      ...shared,
      path: ASSETS_PATH,
      summary: 'Styles and scripts',
      handle: ({ ctx, params }) => serve(ctx, params.name),
    }),
    route({
      ...shared,
      path: ICON_PATH,
      summary: 'The icon',
      handle: ({ ctx }) => serve(ctx, files.has('favicon.ico') ? 'favicon.ico' : 'logo.svg'),
    }),
  ]
}
