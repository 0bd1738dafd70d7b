import type { Reader, SavedActor, Text } from '../../../platform/index.js'
import type { Evidence } from './conventions.js'

export const MAX_BYTES = 50 * 1024 * 1024
export const MAX_ROWS = 100_000
export const MAX_COLUMNS = 200
export const MAX_ROW_BYTES = 1024 * 1024
export const MAX_ERRORS = 100
/** How many imports of one user or tenant can be under way. */
export const MAX_RUNNING = 3

export type Write = 'create' | 'update'

export interface RowError {
  /** Counted as a spreadsheet does. It is `null` if no row is to blame. */
  row: number | null
  /** The header that the file has for it. */
  column: string | null
  message: Text | ((reader: Reader) => string)
}

export interface StoredError extends Omit<RowError, 'message'> {
  /** In English, for the API. */
  message: string
  /** The same in each of the service's languages, for the page. */
  translations: Record<string, string>
}

/** How a file is laid out. */
export interface Layout {
  encoding: string
  /** A word that looks wrong in that encoding, if it is only a guess. */
  garbled: string | null
  delimiter: string
  headerRow: number
  /** It has an empty text for a column that has values but no header. */
  header: string[]
  /** What each column shows of how numbers and dates are written. */
  evidence: Evidence[]
  /** How many rows have values. */
  total: number
  /** The last row, if it seems to add up the others. */
  sumRow: number | null
}

/** In `Import.columns`, a column that is not imported. `null` is one that nothing is known about. */
export const SKIPPED = '-'

export interface Import {
  id: string
  /** The plural name of the resource. */
  resource: string
  /** The parameters of the resource's path. */
  params: Record<string, string>
  /** The tenant, or else the user. */
  ownerId: string
  userId: string
  actor: SavedActor
  /** The request that uploaded it, which the audit log names. */
  origin: { requestId: string; ipAddress: string }
  /** The use cases that the transport which started it serves. */
  writes: Write[]
  fileName: string
  dryRun: boolean
  /** How the file writes numbers and dates. It need not be the language of whoever imports it. */
  locale: string | null
  /** The zone of the times that have no offset. */
  timeZone: string
  phase: 'uploading' | 'preview' | 'checking' | 'saving' | 'succeeded' | 'failed'
  layout: Layout | null
  /** For each column: a field's name, `id`, `version`, `SKIPPED` or `null`. */
  columns: (string | null)[]
  /** Names the parts that hold the checked writes. */
  planId: string | null
  /** The next write: its part, and its place in that. */
  position: [number, number]
  /** Goes up with each commit of the job, so that of two workers only one can go on. */
  step: number
  checked: number
  planned: number
  created: number
  updated: number
  unchanged: number
  errors: StoredError[]
  createdAt: string
  expiresAt: string
}

/** A row that has passed the check, as its use case takes it. */
export interface PlannedWrite {
  row: number
  write: Write
  input: Record<string, unknown>
  /** The version that the record must still have. */
  version?: number
}

/** A piece of an import's file, or of its plan. These are not blobs, so they expire even after a crash. */
export interface Part {
  id: string
  importId: string
  content: string
  expiresAt: string
}

export const inHours = (hours: number) => new Date(Date.now() + hours * 3_600_000).toISOString()

export const isRunning = ({ phase }: Import) => phase === 'checking' || phase === 'saving'

/** Those of whoever wrote the file. */
export const preferencesOf = ({ locale, timeZone }: Import) => ({ locale: locale ?? 'en', timeZone })
