import { AppError } from '../../../core/errors/app-error.js'
import { BulkError } from '../../../core/errors/bulk-error.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import type { Page } from '../../../services/store/collection.js'
import type { Redirect } from '../form.js'
import { bulkFlashOf } from './bulk-choices.js'
import type { AnyRecord } from './fields.js'
import { explain } from './form-errors.js'
import { resourceFor, type ResourcePagesOptions } from './resource.js'
import { titlesOf } from './shown-values.js'
import { queryOf, type PageRequest, type Viewer } from './viewer.js'

const LIMIT = 100
const MAX_PAGES = 20

/** What the viewer deleted in this period. The trash lists the last deletion first. */
async function deletedBetween(from: string, to: string, trash: UseCase, viewer: Viewer) {
  const found: AnyRecord[] = []
  let cursor: string | undefined
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const page = await viewer.bind<Page<AnyRecord>>(trash)(viewer.actor, { cursor, limit: LIMIT })
    const recent = page.items.filter(({ deletedAt }) => String(deletedAt) >= from)
    found.push(
      ...recent.filter(
        ({ deletedAt, deletedBy }) => String(deletedAt) <= to && deletedBy === viewer.actor?.id,
      ),
    )
    if (!page.nextCursor || recent.length < page.items.length) return found
    cursor = page.nextCursor
  }
  // A part of them would look like all.
  return []
}

/** Restores the records of one bulk deletion. */
export async function undoDeletion(
  options: ResourcePagesOptions,
  request: PageRequest & Call,
): Promise<Redirect> {
  const { bulk, get, trash } = options.useCases as Required<ResourcePagesOptions['useCases']>
  const { viewer, fields, pathAfter } = resourceFor(options, request)
  const { from = '', to = '' } = queryOf(request.ctx)
  const records = await deletedBetween(from, to, trash, viewer)
  if (records.length === 0) throw new AppError('NOT_FOUND', 'These records were not found in the trash')

  try {
    await viewer.bind(bulk)(viewer.actor, { ids: records.map(({ id }) => id), restore: true }, request)
  } catch (error) {
    if (!(error instanceof BulkError)) throw error
    const title = (await titlesOf(get, records, viewer)).get(error.id ?? '') ?? ''
    const { message: problem } = explain(error.cause, fields, viewer, false)
    const message = viewer.t('Nothing was changed. {title}: {problem}', { title, problem })
    throw new AppError(error.code, message, { status: error.status })
  }
  return { redirect: pathAfter(), flash: bulkFlashOf(options, records.length, 'restored') }
}
