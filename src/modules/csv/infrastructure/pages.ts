import {
  AppError,
  Joi,
  msg,
  redirectWithFlash,
  route,
  timeZone,
  timeZones,
  uploadForm,
  validate,
} from '../../../platform/index.js'
import type {
  Languages,
  LinkedResource,
  Platform,
  ResourceExtension,
  Route,
  RouteRequest,
} from '../../../platform/index.js'
import type { Access, UseCase } from '../../../platform/index.js'
import { ENCODINGS } from '../application/encoding.js'
import { exportOf } from '../application/export.js'
import type { Imports } from '../application/imports.js'
import { columnErrorsOf } from '../application/planner.js'
import { previewOf } from '../application/preview.js'
import { admitWriter } from '../application/run.js'
import type { Storage } from '../application/storage.js'
import {
  isRunning,
  MAX_BYTES,
  MAX_ERRORS,
  MAX_ROWS,
  SKIPPED,
  type Import,
  type Layout,
  type Write,
} from '../domain/import.js'
import { accessOf, encoding, exportOptions, locale, uploadOptions, WRITES } from './shared.js'

type Request = RouteRequest<Access, Record<string, string>>

/** Between them, these have every convention that an import knows. */
const LOCALES = ['en-US', 'en-GB', 'de-DE', 'de-CH', 'fr-FR']

const choices = Joi.object<Record<string, string> & { locale: string; encoding: string }>({
  locale: locale.required(),
  encoding: encoding.required(),
  timeZone: timeZone(),
  start: Joi.string(),
}).pattern(/^column-\d+$/, Joi.string().allow('').max(200))

const isAboutFile = (error: unknown): error is AppError =>
  error instanceof AppError && [413, 422, 429].includes(error.status)

const messageOf = ({ translatable: { errors, message } }: AppError) => errors?.[0]?.message ?? message

function exportPage(resource: LinkedResource, list: UseCase, languages: Languages): Route {
  return route({
    method: 'GET',
    path: `${resource.path}/export`,
    summary: 'Export',
    page: true,
    access: list.access,
    ...exportOptions(resource),
    async handle(request) {
      const input = await validate<object>(list.input, {
        ...resource.listInputOf(request),
        ...request.params,
      })
      return exportOf(resource, list, resource.viewerOf(request), input, languages)
    },
  })
}

function importPages(
  { config, languages }: Platform,
  resource: LinkedResource,
  writes: Write[],
  imports: Imports,
  storage: Storage,
) {
  const page = { summary: 'Import', page: true, access: accessOf(resource, writes) }
  const [all, one] = [`${resource.path}/imports`, `${resource.path}/imports/:id`]
  const writable = () => resource.fields().filter(({ isIn }) => isIn.create || isIn.update)

  const pageData = async (request: Request) => ({
    ...(await resource.headerData(request)),
    path: resource.viewerOf(request).pathOf(resource.path),
    plural: resource.names.pluralWords,
    labels: writable().map(({ label }) => label),
    maxBytes: MAX_BYTES,
    maxRows: MAX_ROWS,
  })

  async function importData(request: Request, task: Import) {
    const viewer = resource.viewerOf(request)
    const layout = task.layout as Layout
    const data = {
      ...(await pageData(request)),
      task,
      layout,
      isRunning: isRunning(task),
      maxErrors: MAX_ERRORS,
    }
    if (task.phase !== 'preview') return data
    return {
      ...data,
      rows: await previewOf(resource, storage, task, layout, viewer, languages),
      fields: writable().map(({ name, label }) => ({ name, label })),
      locales: [...new Set([task.locale ?? 'en', viewer.inputLocale, ...LOCALES])],
      encodings: ENCODINGS,
      timeZones: writable().some(({ type }) => type.type === 'date') && [
        ...new Set([...timeZones(), task.timeZone]),
      ],
      skipped: SKIPPED,
    }
  }

  /** Resolves to a message if the import was to start, but can't. */
  async function submit(request: Request, task: Import, values: Record<string, string>) {
    const viewer = resource.viewerOf(request)
    const known = [SKIPPED, 'id', 'version', ...writable().map(({ name }) => name)]
    const columns = task.columns.map((_, at) => known.find((name) => name === values[`column-${at}`]) ?? null)
    const { locale = 'en', encoding = 'utf-8', timeZone = task.timeZone } = values
    const adjusted = await imports.adjust(resource, viewer, task, { locale, encoding, timeZone, columns })
    // With another encoding, the user has not seen these rows yet.
    if (!values.start || encoding !== task.layout?.encoding) return undefined
    if (columnErrorsOf(adjusted, adjusted.layout as Layout).length > 0)
      return msg('Say for each column what it is, and use each field only once')
    await imports.start(resource, viewer, adjusted)
    return undefined
  }

  const toImport = (request: Request, id: string) => ({
    redirect: `${resource.viewerOf(request).pathOf(all)}/${id}`,
  })
  const goTo = (request: Request, id: string) => redirectWithFlash(request.ctx, config, toImport(request, id))

  return [
    route({
      ...page,
      method: 'GET',
      path: all,
      view: 'csv/upload',
      async handle(request) {
        await admitWriter(resource, { writes }, resource.viewerOf(request))
        return pageData(request)
      },
    }),

    uploadForm(config, {
      ...page,
      ...uploadOptions(),
      path: all,
      view: 'csv/upload',
      async submit(request) {
        const viewer = resource.viewerOf(request)
        const fields = () => ({ locale: viewer.inputLocale, timeZone: viewer.timeZone })
        const upload = { ...request.body, fields }
        return toImport(request, await imports.upload(resource, viewer, upload, { writes, isPreview: true }))
      },
      async refused(error, request) {
        await admitWriter(resource, { writes }, resource.viewerOf(request))
        return { ...(await pageData(request)), message: messageOf(error) }
      },
    }),

    route({
      ...page,
      method: 'GET',
      path: one,
      view: 'csv/import',
      handle: async (request) =>
        importData(request, await imports.find(resource, resource.viewerOf(request))),
    }),

    route({
      ...page,
      method: 'POST',
      path: one,
      view: 'csv/import',
      body: choices,
      async handle(request) {
        const find = () => imports.find(resource, resource.viewerOf(request))
        const task = await find()
        if (task.phase !== 'preview') return goTo(request, task.id)
        const message = await submit(request, task, request.body).catch((error: unknown) => {
          if (!isAboutFile(error)) throw error
          return messageOf(error)
        })
        if (!message) return goTo(request, task.id)
        request.ctx.status = 422
        return { ...(await importData(request, await find())), message }
      },
    }),
  ]
}

export function pagesOf(
  platform: Platform,
  resource: LinkedResource,
  imports: Imports,
  storage: Storage,
): Required<ResourceExtension> {
  const { list } = resource.useCases
  if (!resource.hasPages || !list) return { routes: [], links: [] }
  const writes = WRITES.filter((name) => resource.useCases[name])
  const useCases = writes.flatMap((name) => resource.useCases[name] ?? [])
  return {
    routes: [
      exportPage(resource, list, platform.languages),
      ...(writes.length > 0 ? importPages(platform, resource, writes, imports, storage) : []),
    ],
    links: [
      { label: 'Import', path: '/imports', useCases },
      { label: 'Export', path: '/export', useCases: [list], hasQuery: true },
    ],
  }
}
