import { setImmediate as nextTick } from 'node:timers/promises'
import { invalid, lazy, msg, type Message } from '../../../platform/index.js'
import { MAX_COLUMNS, MAX_ROW_BYTES, type Layout } from '../domain/import.js'

const loadLibraries = lazy(() => Promise.all([import('csv-parse'), import('@exodus/bytes/encoding.js')]))

const SLICE_BYTES = 4096
const SLICE_MS = 10
/** Excel may save every empty row of a sheet, which has this many. */
const MAX_LINES = 1_048_576
/** Text that was copied from Markdown has these lines around it. */
const FENCE = /^```(csv)?$/

export interface Row {
  /** Counted as a spreadsheet does. */
  number: number
  cells: string[]
}

export const badFile = (message: Message) => invalid({ field: 'file', message })

export const notText = (encoding: string) =>
  badFile(msg('This file is not text in the encoding {encoding}. Save it as "CSV UTF-8"', { encoding }))

const tooLarge = (row: number) =>
  badFile(msg('Row {row} is larger than 1 MB, or has a quotation mark that is never closed', { row }))

const badQuote = (row: number) =>
  badFile(msg('Row {row} has a quotation mark that is out of place or never closed', { row }))

function explained(error: unknown, row: number): unknown {
  const { code } = error as { code?: string }
  if (code === 'CSV_MAX_RECORD_SIZE') return tooLarge(row)
  return code?.includes('QUOTE') ? badQuote(row) : error
}

/** The library leaves a stray opening quotation mark in its cell, which then runs on to the next one. One that is meant was doubled. */
const hasSwallowedRows = (cell: string, raw: string) =>
  cell.startsWith('"') && /[\r\n]/.test(cell) && !raw.includes(`"${cell.slice(0, 20).replaceAll('"', '""')}`)

/** Yields the rows that have any value. Other requests are served meanwhile. */
export async function* rowsIn(
  chunks: AsyncIterable<Buffer>,
  { encoding, delimiter }: Pick<Layout, 'encoding' | 'delimiter'>,
): AsyncGenerator<Row> {
  const [{ parse }, { TextDecoder }] = await loadLibraries()
  const decoder = new TextDecoder(encoding, { fatal: true })
  const ready: Row[] = []
  let [number, bytesInRow] = [0, 0]
  const parser = parse({
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    ltrim: true,
    raw: true,
    max_record_size: MAX_ROW_BYTES,
    // Otherwise a line of delimiters would become millions of cells.
    ignore_last_delimiters: MAX_COLUMNS + 1,
    on_record(parsed: unknown) {
      const { record: cells, raw } = parsed as { record: string[]; raw: string }
      if (cells.some((cell) => hasSwallowedRows(cell, raw))) throw badQuote(number + 1)
      number++
      bytesInRow = 0
      if (cells[MAX_COLUMNS]?.replaceAll(delimiter, '').trim() === '') cells.pop()
      const isFence = cells.length === 1 && FENCE.test(cells[0] ?? '')
      if (!isFence && cells.some((cell) => cell.trim())) ready.push({ number, cells })
      return null
    },
  }).on('error', () => undefined)

  function decode(bytes?: Buffer): string {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined })
    } catch {
      throw notText(encoding)
    }
  }

  async function* feed(bytes?: Buffer): AsyncGenerator<Row> {
    const text = decode(bytes)
    const error = await new Promise<unknown>((resolve) =>
      bytes ? parser.write(text, resolve) : parser.end(text, resolve as () => void),
    )
    for (const row of ready.splice(0)) {
      if (row.cells.length > MAX_COLUMNS)
        throw badFile(msg('Row {row} has more than {count} columns', { row: row.number, count: MAX_COLUMNS }))
      yield row
    }
    if (error) throw explained(error, number + 1)
    // The library's own limit does not count the spaces that it trims, but `raw` keeps them.
    if ((bytesInRow += bytes?.length ?? 0) > 4 * MAX_ROW_BYTES) throw tooLarge(number + 1)
    if (number > MAX_LINES) throw badFile(msg('This file has too many empty rows'))
  }

  let busySince = performance.now()
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
      yield* feed(chunk.subarray(at, at + SLICE_BYTES))
      if (performance.now() - busySince > SLICE_MS) busySince = await nextTick().then(() => performance.now())
    }
  }
  yield* feed()
}

/** The rows below the header. A header that is repeated, as in joined files, is not one of them. */
export async function* dataRowsIn(
  chunks: AsyncIterable<Buffer>,
  layout: Pick<Layout, 'encoding' | 'delimiter' | 'headerRow'>,
): AsyncGenerator<Row> {
  let header: string[] = []
  for await (const row of rowsIn(chunks, layout)) {
    if (row.number === layout.headerRow) header = row.cells
    const isHeader = header.length > 1 && header.every((cell, at) => cell.trim() === row.cells[at]?.trim())
    if (row.number > layout.headerRow && !isHeader) yield row
  }
}
