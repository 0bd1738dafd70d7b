import type { Config } from '../../../core/config/settings.js'
import { AppError, invalid } from '../../../core/errors/app-error.js'
import { BulkError } from '../../../core/errors/bulk-error.js'
import { RestrictedError } from '../../../services/store/references/restrictions.js'
import type { Route } from '../../http/routes/route.js'
import { isCorrectable } from '../form.js'
import { bulkFlashOf, type BulkChoice } from './bulk-choices.js'
import type { ResolvedField, Values } from './fields.js'
import { explain } from './form-errors.js'
import { inputOf } from './form-input.js'
import { statusOf } from './form-pages.js'
import { chosenIn, entriesOf, type Entries } from './form-values.js'
import { queryStringOf } from './list-link.js'
import { PAGE_SIZES } from './list-page.js'
import { recordForm } from './record-form.js'
import { explainRefusal } from './refused-deletion.js'
import { resourceFor, type ResourcePagesOptions } from './resource.js'
import { findMany, titlesOf } from './shown-values.js'
import { queryOf, type PageRequest, type Viewer } from './viewer.js'

/** The list's checkboxes arrive in the query. The one for all has every id of its page, separated by spaces. */
function idsIn({ ctx }: PageRequest): string[] {
  const ids = new URLSearchParams(ctx.querystring).getAll('_id').flatMap((value) => value.split(' '))
  return [...new Set(ids)].slice(0, Math.max(...PAGE_SIZES))
}

async function changeOf(
  { kind, slug, fields, useCase }: BulkChoice,
  entries: Entries,
  viewer: Viewer,
): Promise<object> {
  if (kind === 'delete') return { delete: true }
  const input = await inputOf(useCase.input, fields, entries, viewer)
  if (kind === 'action') return { action: slug, input }
  const [{ name }] = fields as [ResolvedField]
  if (!(name in input)) throw invalid({ field: name, message: `${name} is required` })
  return { update: input }
}

/** The form's inputs are named as fields, and not by their place in the bulk request. */
function withFieldNames({ code, status, translatable: { message, errors } }: AppError): AppError {
  const renamed = errors?.map((each) => ({ ...each, field: each.field.replace(/^(update|input)\./, '') }))
  return new AppError(code, message, { status, errors: renamed })
}

/** The form that lists the selected records, asks for what the choice needs, and confirms it. */
export function bulkForm(config: Config, options: ResourcePagesOptions, choice: BulkChoice): Route[] {
  const { kind, label, fields } = choice
  const { bulk, get, restore, trash } = options.useCases as Required<ResourcePagesOptions['useCases']>

  return recordForm(config, {
    path: `${options.path}/bulk/${choice.slug}`,
    summary: label,
    useCase: choice.useCase,
    view: 'record-bulk',
    fields,
    async open(request, viewer, isPost) {
      const { t, actor } = viewer
      const { path, pageData, pathAfter, fields: ofRecord } = resourceFor(options, request)
      const query = queryOf(request.ctx)
      const data = await pageData()
      // Those that have been deleted since they were selected are left out.
      const records = await findMany(get, idsIn(request), viewer)
      const isPickerSearch = fields.some(({ name }) => `${name}-search` in query)
      if (records.length === 0 && !isPickerSearch)
        throw new AppError('NOT_FOUND', 'Select at least one record first.', { continueAt: pathAfter() })

      const titles = await titlesOf(get, records, viewer)
      const ticked = isPost ? chosenIn((request.ctx.state.body ?? {}) as Values, '_id') : [...titles.keys()]
      const selection = records.map((record) => ({
        id: record.id,
        title: titles.get(record.id),
        isTicked: ticked.includes(record.id),
        applies: choice.appliesTo(record),
      }))
      const ids = selection.filter(({ isTicked }) => isTicked).map(({ id }) => id)

      async function explained(error: AppError) {
        // A rule may refuse one of the record's own fields, which have no input here.
        const known = [...fields, ...ofRecord.map((field) => ({ ...field, readOnly: true }))]
        if (!(error instanceof BulkError)) return explain(withFieldNames(error), known, viewer)
        const { cause, id = '' } = error
        const { errors } = explain(cause, known, viewer)
        const { message: problem } =
          cause instanceof RestrictedError
            ? await explainRefusal(cause, get, viewer)
            : explain(cause, known, viewer, false)
        return {
          errors,
          message: t('Nothing was changed. {title}: {problem}', { title: titles.get(id) ?? id, problem }),
        }
      }

      /** A cookie has no room for the ids, so Undo finds the records by when they were deleted. */
      async function undoPathSince(from: string) {
        if (kind !== 'delete' || !(await viewer.may(restore)) || !(await viewer.may(trash))) return undefined
        const period = queryStringOf({ from, to: new Date().toISOString() })
        return `${path}/bulk/restore${period}${data.keep.replace('?', '&')}`
      }

      return {
        entries: entriesOf(fields, viewer),
        data: {
          ...data,
          choice: { kind, label },
          selection,
          alsoDeletes: options.alsoDeletes?.().map((name) => name.replace(/[-_]/g, ' ')) ?? [],
        },
        async submit(entries) {
          const startedAt = new Date().toISOString()
          try {
            if (ids.length === 0) throw new AppError('VALIDATION_FAILED', 'Select at least one record first.')
            await viewer.bind(bulk)(actor, { ids, ...(await changeOf(choice, entries, viewer)) }, request)
          } catch (error) {
            if (!(error instanceof BulkError ? !error.continueAt : isCorrectable(error))) throw error
            request.ctx.status = statusOf(error as AppError)
            return { entries, data: await explained(error as AppError) }
          }
          const flash = bulkFlashOf(options, ids.length, kind === 'delete' ? 'deleted' : 'changed')
          return { redirect: pathAfter(), flash, undo: await undoPathSince(startedAt) }
        },
      }
    },
  })
}
