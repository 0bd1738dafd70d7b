import { AppError, msg } from '../../../platform/index.js'
import type {
  JobContext,
  LinkedResource,
  Platform,
  Reader,
  UseCase,
  Viewer,
} from '../../../platform/index.js'
import type { Import, Layout, RowError } from '../domain/import.js'
import type { Storage } from './storage.js'

/** What both phases of the job work with. */
export interface Run extends Pick<Platform, 'store' | 'log' | 'languages'>, JobContext {
  resource: LinkedResource
  storage: Storage
  layout: Layout
  /** Resolves to the person who started the import. It fails if they may no longer write. */
  currentViewer(this: void): Promise<Viewer>
  /** Runs a transaction as that person. */
  transaction<T>(viewer: Viewer, work: () => Promise<T>): Promise<T>
}

/**
 * How long one transaction goes on taking rows. On SQLite, every other write waits for it. On MongoDB, only those to the
 * same records do, and a commit costs several round trips.
 */
export const sliceMsOf = ({ store }: Run) => (store.mongo ? 250 : 20)

/** Fails unless the caller may call at least one of the import's use cases. */
export async function admitWriter(
  resource: LinkedResource,
  { writes }: Pick<Import, 'writes'>,
  viewer: Viewer,
) {
  let refusal: unknown = new AppError('FORBIDDEN', 'An import cannot change these records')
  for (const useCase of writes.flatMap((name): UseCase | [] => resource.useCases[name] ?? [])) {
    try {
      return await resource.admit(useCase, viewer)
    } catch (error) {
      refusal = error
    }
  }
  throw refusal
}

/** The write may name records that the caller can read, even with an API key that is limited to writing. */
export const forLookups = (viewer: Viewer): Viewer => ({
  ...viewer,
  actor: viewer.actor?.withReads?.() ?? viewer.actor,
})

/** A busy database says nothing about a row, so the job is tried again. */
export const isTemporary = (error: unknown) => error instanceof AppError && error.status === 503

/** What the user is told about a row that its use case has refused. `field` is the field to blame, if there is one. */
export function errorsOf(
  { resource, layout, log }: Run,
  task: Import,
  row: number,
  error: unknown,
  viewer: Viewer,
) {
  if (!(error instanceof AppError) || error.status >= 500) {
    log.error('A row of an import failed', { error, importId: task.id, row })
    return [{ row, column: null, message: msg('Something went wrong with this row'), field: '' }]
  }
  const explainTo = (reader: Reader) => resource.explain(error, { ...viewer, ...reader })
  const ofFields = Object.keys(explainTo(viewer).errors).map((input): RowError & { field: string } => {
    const [field = ''] = input.split('.')
    const message = (reader: Reader) => explainTo(reader).errors[input] ?? ''
    return { row, column: layout.header[task.columns.indexOf(field)] ?? null, message, field }
  })
  return ofFields.length > 0
    ? ofFields
    : [{ row, column: null, message: (reader: Reader) => explainTo(reader).message, field: '' }]
}
