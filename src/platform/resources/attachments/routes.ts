import type { Config } from '../../core/config/settings.js'
import { kebabCase, pascalCase, wordsOf } from '../../core/text/names.js'
import type { Upload } from '../../transports/http/middleware/read-upload.js'
import { expose, type Route } from '../../transports/http/routes/route.js'
import {
  downloadRoute,
  uploadInputOf,
  uploadOptionsOf,
} from '../../transports/pages/resource/file-transfers.js'
import type { Declared } from '../declare.js'

/** The REST routes of a resource's files. Those that the team has changed for `get` and `update` apply here too. */
export function fileRoutesOf({ definition, names, scope, files }: Declared, config: Config): Route[] {
  const { routes: changed = {} } = definition
  if (changed === false) return []
  const [reading, writing] = [changed.get, changed.update].map(
    (options) => options !== false && { use: options?.use, rateLimit: options?.rateLimit },
  )

  return files.flatMap((field) => {
    const { key, upload, download, remove } = field
    const path = `/api/v1${scope.path}/${names.many}/:id/${kebabCase(key)}`
    const [name, what] = [names.pascal + pascalCase(key), `${names.words} ${wordsOf(key)}`]
    const routes: Route[] = []

    if (upload && writing) {
      const exposed = expose(upload, {
        ...writing,
        ...uploadOptionsOf(field, config),
        method: 'POST',
        path,
        operationId: `upload${name}`,
        summary: `Add a file to ${what}`,
        status: 201,
        errors: [409, 412],
      })
      routes.push({
        ...exposed,
        async handle(request) {
          const { actor, params, body, ctx } = request
          const input = { ...(params as object), ...uploadInputOf(body as Upload, ctx) }
          const file = await upload(actor, input, request)
          ctx.set('Location', `${ctx.path.replace(/\/$/, '')}/${file.id}`)
          return file
        },
      })
    }
    const one = `${path}/:fileId`
    if (download && reading) {
      const summary = `Download a file of ${what}`
      routes.push(downloadRoute(download, { ...reading, path: one, operationId: `download${name}`, summary }))
    }
    if (remove && writing)
      routes.push(
        expose(remove, {
          ...writing,
          method: 'DELETE',
          path: one,
          operationId: `remove${name}`,
          summary: `Remove a file from ${what}`,
          status: 204,
          errors: [409, 412],
        }),
      )
    return routes
  })
}
