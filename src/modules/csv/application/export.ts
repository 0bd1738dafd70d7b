import { toCell, wallClockOf } from '../../../platform/index.js'
import type {
  AnyRecord,
  CsvTable,
  Languages,
  LinkedField,
  LinkedResource,
  Page,
  UseCase,
  Viewer,
} from '../../../platform/index.js'
import { delimiterOf } from '../domain/conventions.js'
import { protect } from '../domain/protection.js'
import { inEachLanguage } from './languages.js'
import { columnFinder } from './layout.js'
import { idsIn, readable, referencesOf } from './references.js'
import { checksumOf, stampedFieldsOf, stampOf } from './stamp.js'

const PAGE_SIZE = 100

/** An ISO time on a zone's clock. With its offset it is the same moment for everyone, and a spreadsheet leaves it as text. */
export function onClockOf(timeZone: string, iso: string): string {
  const at = Date.parse(iso)
  if (timeZone === 'UTC' || !/^[1-8]\d{3}-/.test(iso) || Number.isNaN(at)) return iso
  const offset = wallClockOf(timeZone).timeAt(at) - at
  // Before standard time, an offset had seconds, which ISO 8601 can't say.
  if (offset % 60_000 !== 0) return iso
  const hoursAndMinutes = new Date(Math.abs(offset)).toISOString().slice(11, 16)
  return `${new Date(at + offset).toISOString().replace(/(\.000)?Z$/, '')}${offset < 0 ? '-' : '+'}${hoursAndMinutes}`
}

/** `input` is valid input of `list`. Each page is a call of that, so its checks apply to each. */
export function exportOf(
  resource: LinkedResource,
  list: UseCase,
  viewer: Viewer,
  input: object,
  languages: Languages,
): CsvTable {
  const fields = resource.fields().filter(({ isIn }) => isIn.list)
  const stamped = stampedFieldsOf(resource)
  const english = { ...viewer, inputLocale: 'en' }
  const references = fields
    .filter(({ type }) => type.reference)
    .map((field) => [field.name, referencesOf(resource, field, viewer)] as const)

  // A label must mean the same field to a colleague in any language.
  const finders = inEachLanguage(languages, viewer).map((each) => columnFinder(resource, each, languages))
  const headerOf = ({ name, label }: LinkedField) =>
    finders.every((find) => find(viewer.t(label)) === name) ? viewer.t(label) : name

  function cellOf({ type }: LinkedField, value: unknown): string {
    const text = toCell(type, value, viewer)
    return protect(type.type === 'date' ? onClockOf(viewer.timeZone, text) : text, type)
  }

  async function rowOf(stored: AnyRecord): Promise<string[]> {
    const record = { ...stored }
    for (const [name, each] of references) record[name] = await readable(record[name], each)
    const texts = stamped.map(({ name, type }) => toCell(type, record[name], english))
    return [
      record.id,
      ...fields.map((field) => cellOf(field, record[field.name])),
      ...[record.createdAt, record.updatedAt].map((time) =>
        typeof time === 'string' ? onClockOf(viewer.timeZone, time) : '',
      ),
      stampOf(record.version, checksumOf(record.id, texts)),
    ]
  }

  async function* rows(): AsyncGenerator<string[][]> {
    // A replaced list may allow only smaller pages.
    const { error } = list.input.validate({ limit: PAGE_SIZE }, { abortEarly: false })
    const size = error?.details.some(({ path }) => path[0] === 'limit') ? {} : { limit: PAGE_SIZE }
    let cursor: string | undefined
    do {
      const whole = { ...input, ...viewer.params, ...size, ...(cursor && { cursor }) }
      const { items, nextCursor } = (await list.unchecked(viewer.actor, whole, {})) as Page<AnyRecord>
      for (const [name, each] of references) await each.load(items.flatMap((record) => idsIn(record[name])))
      const batch: string[][] = []
      for (const record of items) batch.push(await rowOf(record))
      yield batch
      cursor = nextCursor ?? undefined
    } while (cursor)
  }

  return {
    header: [
      'id',
      ...fields.map((field) => protect(headerOf(field), {})),
      'createdAt',
      'updatedAt',
      'version',
    ],
    delimiter: delimiterOf(viewer.inputLocale),
    rows: rows(),
  }
}
