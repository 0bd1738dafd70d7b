import { expose, id, integer, Joi, resource as schemaOf, route, timeZone } from '../../../platform/index.js'
import type {
  Languages,
  LinkedResource,
  Route,
  RouteRequest,
  UploadWithFields,
  UseCase,
} from '../../../platform/index.js'
import { exportOf } from '../application/export.js'
import type { Imports, UploadFields } from '../application/imports.js'
import { MAX_ERRORS, type Import } from '../domain/import.js'
import { accessOf, encoding, exportOptions, locale, uploadOptions, WRITES } from './shared.js'

type Request = RouteRequest<'public', Record<string, string>, object>

const PAGING = ['limit', 'cursor', 'total', 'expand']

const fields = Joi.object<UploadFields>({
  dryRun: Joi.boolean().description('Checks every row, and saves nothing'),
  locale: locale.description('How numbers and dates are written, where the file does not show it'),
  timeZone: timeZone().description('The zone of the times that have no offset. UTC by default'),
  encoding: encoding.description('By default it is detected'),
})

const started = schemaOf('startedImport', { id })
const status = schemaOf('import', {
  id,
  state: Joi.string().valid('running', 'succeeded', 'failed'),
  dryRun: Joi.boolean(),
  encoding,
  total: integer().description('How many rows the file has'),
  checked: integer(),
  created: integer().description('After a dry run, how many would be'),
  updated: integer().description('After a dry run, how many would be'),
  unchanged: integer(),
  errors: Joi.array()
    .items(
      schemaOf('importError', {
        row: integer().allow(null),
        column: Joi.string().allow(null),
        message: Joi.string(),
      }),
    )
    .description(`The first ${MAX_ERRORS}. Rows are counted as in a spreadsheet`),
})

function statusOf({ id, phase, dryRun, layout, checked, created, updated, unchanged, errors }: Import) {
  const state = phase === 'succeeded' || phase === 'failed' ? phase : 'running'
  const { encoding, total } = layout ?? {}
  const inEnglish = errors.map(({ row, column, message }) => ({ row, column, message }))
  return { id, state, dryRun, encoding, total, checked, created, updated, unchanged, errors: inEnglish }
}

const pluralNameOf = ({ names }: LinkedResource) =>
  names.many.replace(/(?:^|-)(\w)/g, (_, letter: string) => letter.toUpperCase())

function exportRoute(resource: LinkedResource, list: UseCase, path: string, languages: Languages): Route {
  const keys = ((list.input.$_terms.keys ?? []) as { key: string }[]).map(({ key }) => key)
  const exposed = expose(list, {
    method: 'GET',
    path: `${path}/export`,
    operationId: `export${pluralNameOf(resource)}`,
    summary: `Export ${resource.names.pluralWords} as CSV`,
    headers: ['Accept-Language'],
    returns: Joi.string(),
    ...exportOptions(resource),
  })
  const paging = PAGING.filter((key) => keys.includes(key))
  return {
    ...exposed,
    query: exposed.query?.fork(paging, (schema) => schema.forbidden()),
    handle: (request: Request) =>
      exportOf(resource, list, { ...resource.viewerOf(request), timeZone: 'UTC' }, request.query, languages),
  }
}

export function apiRoutes(resource: LinkedResource, imports: Imports, languages: Languages): Route[] {
  const { names, useCases } = resource
  const path = `/api/v1${resource.path}`
  const routes =
    useCases.list && resource.hasRoute('list') ? [exportRoute(resource, useCases.list, path, languages)] : []
  const writes = WRITES.filter((name) => resource.hasRoute(name))
  if (writes.length === 0) return routes
  const access = accessOf(resource, writes)

  return [
    ...routes,
    route({
      method: 'POST',
      path: `${path}/imports`,
      operationId: `import${pluralNameOf(resource)}`,
      summary: `Import ${names.pluralWords} from CSV`,
      access,
      status: 202,
      returns: started,
      errors: [429],
      ...uploadOptions(fields),
      async handle(request) {
        const upload = request.body as UploadWithFields<UploadFields>
        const viewer = resource.viewerOf(request)
        const id = await imports.upload(resource, viewer, upload, { writes, isPreview: false })
        request.ctx.set('Location', `${viewer.pathOf(path)}/imports/${id}`)
        return { id }
      },
    }),
    route({
      method: 'GET',
      path: `${path}/imports/:id`,
      operationId: `get${names.pascal}ImportStatus`,
      summary: `Get an import of ${names.pluralWords}`,
      access,
      returns: status,
      handle: async (request) => statusOf(await imports.find(resource, resource.viewerOf(request))),
    }),
  ]
}
