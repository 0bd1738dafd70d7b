import { fromCell, msg, toCell } from '../../../platform/index.js'
import type {
  CellReader,
  Languages,
  LinkedField,
  LinkedResource,
  Message,
  Viewer,
} from '../../../platform/index.js'
import { isYearFirst, possibleConventions } from '../domain/conventions.js'
import { preferencesOf, type Import, type Layout } from '../domain/import.js'
import { isSameText, isShortenedNumber, unprotect } from '../domain/protection.js'
import { inEachLanguage } from './languages.js'
import { idsIn, readable, referencesOf } from './references.js'

/** A `problem` has the placeholder `{field}`. */
interface Reading {
  value?: unknown
  problem?: Message
}

const AMBIGUOUS = {
  date: msg(
    '{field} is ambiguous: the day or the month could be first. Choose the locale of the file, or write it as 2027-03-10',
  ),
  year: msg('{field} is ambiguous: the year could be first or last. Write it with four digits'),
  number: msg(
    '{field} is ambiguous: the point or comma could mark decimals or thousands. Choose the locale of the file',
  ),
}

const SHORT_DATE = /^\d\d([./-] ?\d\d?){2}(?!\d)/

export type Column = ReturnType<typeof columnOf>

/** Reads the cells of one field's column. */
function columnOf(
  resource: LinkedResource,
  field: LinkedField,
  at: number,
  readers: CellReader[],
  viewers: Viewer[],
  file: { isYearFirst: boolean; exportLocale?: string },
) {
  const { type } = field
  const viewer = viewers[0] as Viewer
  // A title such as "Invoice 7" differs by language.
  const lookups = type.reference ? viewers.map((each) => referencesOf(resource, field, each)) : []
  const [references] = lookups
  const english = { ...viewer, inputLocale: 'en' }
  /** The same for equal values. */
  const canonical = (value: unknown) => toCell(type, value, english)

  /** A choice, and a yes or no, may be in any language. */
  function readAs(reader: CellReader, text: string, current: unknown): Reading {
    const own = fromCell(type, text, reader, current)
    if ((!type.values && type.cellType !== 'boolean') || type.fits(own.value)) return own
    const inOthers = viewers.slice(1).map(({ t }) => fromCell(type, text, { ...reader, t }, current))
    return inOthers.find(({ value }) => type.fits(value)) ?? own
  }

  /** One for each meaning that the text could have. */
  function readingsOf(text: string, current: unknown): Reading[] {
    const all = readers.map((reader) => readAs(reader, text, current))
    if (all.every(({ problem }) => problem)) return all.slice(-1)
    return [...new Map(all.map((each) => [JSON.stringify(each.value), each])).values()]
  }

  async function idOf(text: string, current: string[]): Promise<{ id?: string; problem?: Message }> {
    let problem: Message | undefined
    for (const lookup of lookups) {
      const found = await lookup.idOf(text, current)
      if (!found.problem) return found
      problem ??= found.problem
    }
    return { problem }
  }

  async function withIds(texts: unknown, current: unknown): Promise<Reading> {
    const ids: unknown[] = []
    for (const text of idsIn(texts)) {
      const { id, problem } = await idOf(text.trim(), idsIn(current))
      if (problem) return { problem }
      ids.push(id)
    }
    return { value: type.isList ? ids : ids[0] }
  }

  /** `current` is the stored value. An empty cell gives `null`, or an empty list. */
  async function read(text: string, current?: unknown): Promise<Reading> {
    if (!text.trim()) return { value: type.isList ? [] : null }
    if (type.cellType !== 'number' && isShortenedNumber(text))
      return {
        problem: msg('{field} was shortened by a spreadsheet. Format its column as text, and enter it again'),
      }
    if (type.cellType === 'date' && file.isYearFirst && SHORT_DATE.test(text))
      return { problem: AMBIGUOUS.year }
    const readings = readingsOf(text, current)
    const [first = {}] = readings
    if (readings.length === 1) return references && !first.problem ? withIds(first.value, current) : first
    const same = readings.find(({ value, problem }) => !problem && canonical(value) === canonical(current))
    return same ?? { problem: AMBIGUOUS[type.cellType === 'date' ? 'date' : 'number'] }
  }

  return {
    ...field,
    at,
    references,
    read,

    /** It is `undefined` if the row ends before this column. */
    textIn(cells: string[]): string | undefined {
      const cell = cells[at]
      return cell && unprotect(cell.trimStart()).trim()
    },

    /** What the cell could have been in the checksum of an export. */
    exportedAs(text: string, current: unknown): string[] {
      if (!type.cellType || !text) return [text]
      return readingsOf(text, current).map(({ value, problem }) => (problem ? text : canonical(value)))
    },

    /** Resolves to `undefined` if the cell says what is stored. */
    async changeOf(text: string, current: unknown): Promise<Reading | undefined> {
      // In a number, the same text may have another meaning.
      if (type.cellType !== 'number' && isSameText(text, canonical(current))) return undefined
      const exporter = type.cellType === 'number' && file.exportLocale
      if (exporter && text === toCell(type, current, { ...viewer, inputLocale: exporter })) return undefined
      if (references && isSameText(text, canonical(await readable(current, references)))) return undefined
      const reading = await read(text, current)
      return !reading.problem && canonical(reading.value) === canonical(current) ? undefined : reading
    },
  }
}

/** The columns of a file that stand for a field. */
export function columnsOf(
  resource: LinkedResource,
  task: Import,
  { evidence, delimiter }: Layout,
  importer: Viewer,
  languages: Languages,
): Column[] {
  const { columns, locale } = task
  const viewer = { ...importer, ...languages.readerFor(preferencesOf(task)) }
  const found = columns.flatMap((name, at) =>
    resource
      .fields()
      .filter((field) => field.name === name)
      .map((field) => ({ field, at, own: evidence[at] ?? [] })),
  )
  // An export may come from a colleague with another locale, which its delimiter shows.
  const exportLocale = columns.includes('version') ? { ';': 'de', ',': 'en' }[delimiter] : undefined
  const file = { isYearFirst: isYearFirst(locale), exportLocale }
  return found.map(({ field, at, own }) => {
    const { cellType } = field.type
    const ofFile = found.filter((each) => each.field.type.cellType === cellType).flatMap((each) => each.own)
    const readers = possibleConventions([own, ofFile], locale).map(({ hasDecimalComma, isDayFirst }) => ({
      ...viewer,
      inputLocale: hasDecimalComma ? 'de' : 'en',
      isDayFirst,
    }))
    // Only what could change the result is tried.
    const keyOf = (each: CellReader) => (cellType === 'date' ? each.isDayFirst : cellType && each.inputLocale)
    return columnOf(
      resource,
      field,
      at,
      [...new Map(readers.map((each) => [keyOf(each), each])).values()],
      inEachLanguage(languages, viewer),
      file,
    )
  })
}
