import { lazy } from '../../../core/async/control-flow.js'
import { waitForTimeSlice, yieldIfBusy } from '../../../core/async/time-slices.js'
import { collectByName, PLATFORM, type FromModule } from '../../../core/registration/collect.js'
import { jsonChunks, toJsonLine } from '../../../core/text/json.js'
import { plainTextChunks, toPlainText } from '../../../core/text/plain-text.js'
import { LARGE_SIZE, roughSize } from '../../../core/text/size.js'
import { toXml, xmlChunks } from '../../../core/text/xml.js'
import { keysOf, nameOfSchema } from '../../../core/use-case/schemas.js'
import type { Context } from '../routes/context.js'
import type { Format, HttpRegistration } from '../routes/registration.js'
import type { Route } from '../routes/route.js'

/** What the HTTP transport needs in order to render HTML. pages/views.ts implements it. */
export interface Renderer {
  exists(view: string): boolean
  render(ctx: Context, view: string, data: unknown, title?: string): Promise<string>
  /** Whether an anonymous visitor's page has content for that browser alone, such as a flash message. */
  isPersonal(ctx: Context): boolean
}

/** What a streaming route returns: rows in batches, as `Collection.stream` gives them. */
type Batches = AsyncIterable<object[]>

/** A result for the format `csv` that has a layout of its own. Its cells are written as they are, so it must escape formulas itself. */
export interface CsvTable {
  /** The cells of the first row. */
  header: string[]
  /** What separates the cells. */
  delimiter: string
  /** The other rows, in batches. */
  rows: AsyncIterable<string[][]>
}

export const json: Format<unknown> = {
  name: 'json',
  types: ['application/json'],
  render: (value) => JSON.stringify(value),
  renderChunks: jsonChunks,
}

const xmlRootOf = ({ returns }: Route) => nameOfSchema(returns) ?? 'result'

const xml: Format<unknown> = {
  name: 'xml',
  types: ['application/xml', 'text/xml'],
  render: (value, { route }) => toXml(xmlRootOf(route), value),
  renderChunks: (value, { route }) => xmlChunks(xmlRootOf(route), value),
}

const text: Format<unknown> = {
  name: 'text',
  types: ['text/plain'],
  render: toPlainText,
  renderChunks: plainTextChunks,
}

async function* inSmallBatches(batches: Batches): Batches {
  for await (const batch of batches) {
    let rows: object[] = []
    let size = 0
    for (const row of batch) {
      rows.push(row)
      size += roughSize(row)
      if (size < LARGE_SIZE) continue
      await waitForTimeSlice()
      yield rows
      rows = []
      size = 0
    }
    await yieldIfBusy()
    if (rows.length > 0) yield rows
  }
}

const ndjson: Format<Batches> = {
  name: 'ndjson',
  types: ['application/x-ndjson', 'application/ndjson'],
  async *render(batches) {
    for await (const rows of inSmallBatches(batches)) yield rows.map((row) => `${toJsonLine(row)}\n`).join('')
  },
}

const csvLibrary = lazy(() => import('csv-stringify/sync'))

/**
 * CSV for spreadsheets. It starts with a byte-order mark, and text that would run as a formula gets a leading
 * quote.
 */
const csv: Format<Batches | CsvTable> = {
  name: 'csv',
  types: ['text/csv'],
  async *render(result, { route }) {
    const { stringify } = await csvLibrary()
    const isTable = 'header' in result
    const columns = isTable ? result.header : keysOf(route.returns).map(({ key }) => key)
    const options = {
      ...(isTable
        ? { delimiter: result.delimiter, quoted_match: /[,;\t]|^\s|\s$/ }
        : { columns, escape_formulas: true }),
      record_delimiter: '\r\n',
      quote_record_delimiter: true,
      cast: { boolean: String },
    }
    // The header is sent with the first rows, so that a failure to read them can still become an error response.
    let header = `\ufeff${stringify([columns], options)}`
    for await (const rows of inSmallBatches(isTable ? result.rows : result)) {
      yield header + stringify(rows, options)
      header = ''
    }
    if (header) yield header
  },
}

export function collectFormats(
  modules: FromModule<HttpRegistration>[],
  renderer: Renderer,
): Map<string, Format> {
  const html: Format<unknown> = {
    name: 'html',
    types: ['text/html'],
    render: (data, { ctx, route }) => renderer.render(ctx, route.view ?? 'data', data, route.summary),
  }
  const builtIn: FromModule<HttpRegistration> = { ...PLATFORM, formats: [json, html, xml, text, csv, ndjson] }
  return collectByName([builtIn, ...modules], 'format', ({ formats = [] }) =>
    formats.map((format) => [format.name, format] as const),
  )
}

export function formatsFor(
  { formats, produces, page, status }: Route,
  registry: Map<string, Format>,
): Format[] {
  if (produces || status === 204) return []
  return (formats ?? (page ? ['html'] : ['json', 'html', 'xml', 'text'])).map((name) => {
    const format = registry.get(name)
    if (!format) throw new Error(`no module registers the format ${name}`)
    return format
  })
}
