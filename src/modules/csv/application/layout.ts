import { AppError, msg, type Languages, type LinkedResource, type Viewer } from '../../../platform/index.js'
import { evidenceIn, type Evidence } from '../domain/conventions.js'
import { MAX_ROWS, SKIPPED, type Import, type Layout } from '../domain/import.js'
import { unprotect } from '../domain/protection.js'
import { detectEncoding } from './encoding.js'
import { inEachLanguage } from './languages.js'
import { badFile, dataRowsIn, notText, rowsIn, type Row } from './rows.js'

const DELIMITERS = [',', ';', '\t', '|']
const MAX_TITLE_ROWS = 30
const MAX_HEADER_LENGTH = 200
/** Every record has these, and no client can set them. */
const AUTOMATIC = ['createdAt', 'updatedAt', 'createdBy', 'ownerId']
const SUM_LABEL =
  /^((grand |sub)?total[aest]?|sum|summ[ae]|somme|totaal|gesamt(summe|ergebnis)?|ergebnis):?$/i
/** A ZIP archive, as .xlsx and .ods are, and the container of .xls. */
const WORKBOOK_SIGNATURES = ['504b0304', 'd0cf11e0']

const keyOf = (header: string) =>
  header
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '')

/** Returns a function that says what a header stands for, whatever its language, letter case and punctuation. */
export function columnFinder(resource: LinkedResource, viewer: Viewer, languages: Languages) {
  const fields = resource.fields()
  const names = [...fields.map(({ name }) => name), 'id', 'version']
  const known = new Map<string, string>()
  for (const name of [...AUTOMATIC, ...Object.keys(viewer.params)]) known.set(keyOf(name), SKIPPED)
  // Later ones win, so that the viewer's own language counts most, and a label can't hide a name.
  for (const wordOf of [
    String,
    ...inEachLanguage(languages, viewer)
      .map(({ t }) => t)
      .reverse(),
  ])
    for (const { name, label, type } of fields) {
      const text = wordOf(label)
      known.set(keyOf(text + (type.input?.unit ?? '')), name).set(keyOf(text), name)
    }
  for (const name of names) known.set(keyOf(name), name)
  known.delete('')
  return (header: string) => (names.includes(header) ? header : (known.get(keyOf(header)) ?? null))
}

type FindColumn = ReturnType<typeof columnFinder>

const filledIn = ({ cells }: Row) => cells.filter((cell) => cell.trim()).length

/** A row that is as wide as one above it must match well, or a value that looks like a header would hide those rows. */
function candidatesIn(rows: Row[], find: FindColumn) {
  return rows.flatMap((row, at) => {
    const matches = new Set(row.cells.flatMap((cell) => find(cell.trim()) ?? [])).size
    const width = filledIn(row)
    const isWidest = rows.slice(0, at).every((above) => filledIn(above) < Math.max(2, width))
    const isPlausible = isWidest || (matches > 1 && matches * 2 > width)
    // In a file of one column, the right delimiter is one that splits nothing.
    const fits = width > 1 || rows.slice(at).every((below) => filledIn(below) === 1)
    return isPlausible && row.cells.some(keyOf) ? { row, score: matches * 1000 + (fits ? width : 0) } : []
  })
}

/** The header is the row that names the most fields, with the delimiter that makes it do so. */
async function findHeader(open: () => AsyncIterable<Buffer>, encoding: string, find: FindColumn) {
  let best: { row: Row; score: number; delimiter: string } | undefined
  let failure: AppError | undefined
  for (const delimiter of DELIMITERS) {
    const rows: Row[] = []
    try {
      for await (const row of rowsIn(open(), { encoding, delimiter }))
        if (rows.push(row) > MAX_TITLE_ROWS) break
    } catch (error) {
      if (!(error instanceof AppError && error.status === 422)) throw error
      failure ??= error
    }
    for (const candidate of candidatesIn(rows, find))
      if (!best || candidate.score > best.score) best = { ...candidate, delimiter }
  }
  if (!best) throw failure ?? badFile(msg('This file is empty'))
  return best
}

const isSum = ({ cells }: Row) =>
  cells.some((cell) => SUM_LABEL.test(cell.trim())) && cells.some((cell) => /\d/.test(cell))

async function refuseWorkbook(chunks: AsyncIterable<Buffer>): Promise<void> {
  for await (const chunk of chunks) {
    if (!WORKBOOK_SIGNATURES.includes(chunk.toString('hex', 0, 4))) return
    throw badFile(msg('This is a workbook. Open it, save it as CSV, and upload that file'))
  }
}

/** Reads the whole file once, to find its layout and to refuse one that is past a limit. */
export async function inspect(
  open: () => AsyncIterable<Buffer>,
  find: FindColumn,
  given: { encoding?: string; locale: string | null },
): Promise<Pick<Import, 'columns'> & { layout: Layout }> {
  await refuseWorkbook(open())
  const { encoding, garbled } = given.encoding
    ? { encoding: given.encoding }
    : await detectEncoding(open(), given.locale)
  const { row, delimiter } = await findHeader(open, encoding, find)
  if (row.cells.some((cell) => cell.includes('\0'))) throw notText(encoding)
  const start = { encoding, delimiter, headerRow: row.number }

  const evidence: Evidence[] = []
  let total = 0
  let last = row
  for await (last of dataRowsIn(open(), start)) {
    if (++total > MAX_ROWS)
      throw new AppError('PAYLOAD_TOO_LARGE', 'This file has more than 100,000 rows. Split it into several')
    for (const [at, cell] of last.cells.entries()) {
      if (!cell.trim()) continue
      const [known, found] = [(evidence[at] ??= []), evidenceIn(cell.trim())]
      if (found && !known.includes(found)) known.push(found)
    }
  }

  const header = row.cells.map((cell) => unprotect(cell.trim()).slice(0, MAX_HEADER_LENGTH).toWellFormed())
  while (header.at(-1) === '' && !evidence[header.length - 1]) header.pop()
  return {
    layout: {
      ...start,
      header,
      garbled: garbled ?? null,
      total,
      sumRow: total > 1 && isSum(last) ? last.number : null,
      evidence: header.map((_, at) => evidence[at] ?? []),
    },
    columns: header.map((text, at) => (text || evidence[at] ? find(text) : SKIPPED)),
  }
}
