import { AppError } from '../../../core/errors/app-error.js'
import type { Reader } from '../../../core/messages/reader.js'
import { toText } from '../../../core/fields/text-forms.js'
import { defaultOf } from '../../../core/fields/values.js'
import { MAX_FORM_FIELDS } from '../../../core/text/form-urlencoded.js'
import { isRecord } from '../../../core/text/json.js'
import type { ResolvedField, Values } from './fields.js'

// A form's values are flat text. Most fields have one value, under their name. The others also have:
// - `dueAt-time`, the time of a moment.
// - `tagIds.<id>` for each chosen record. `tagIds` is empty, and only says that the form has the field.
// - `lines.3.price` for each cell. `lines.3` has the place that the row has in the stored record, or is empty for a
//   new row. `lines` has the number of rows.

/** One row of a form. `origin` is its place in the stored record. */
export interface Row {
  origin?: number
  cells: Record<string, string>
}

/** What a form has for one field: text, the chosen ids, or rows. */
export type Entry = string | string[] | Row[]
export type Entries = Record<string, Entry | undefined>

/** A form takes some more items than its field does, so that the field's own error can say what the limit is. */
const maxItemsOf = ({ type }: ResolvedField) => (type.options.max ?? 100) + 100

/** How many values a form with these fields can post. A cell has two at most, and a row one more. */
export const maxValuesOf = (fields: ResolvedField[]) =>
  fields
    .filter(({ type }) => type.isList)
    .reduce((sum, field) => sum + maxItemsOf(field) * (1 + 2 * (field.rows?.length ?? 0)), MAX_FORM_FIELDS)

export const askedFor = (fields: ResolvedField[]) => fields.filter(({ readOnly }) => !readOnly)

export const chosenIn = (values: Values, name: string) =>
  Object.keys(values).flatMap((key) => (key.startsWith(`${name}.`) ? key.slice(name.length + 1) : []))

const isCheckbox = ({ input, optional }: ResolvedField) => input.kind === 'checkbox' && !optional

export function textOf(field: ResolvedField, value: unknown, reader: Reader): string {
  return toText(field.type, value, reader) || (isCheckbox(field) ? 'false' : '')
}

const cellsOf = (fields: ResolvedField[], row: Record<string, unknown>, reader: Reader) =>
  Object.fromEntries(askedFor(fields).map((field) => [field.name, textOf(field, row[field.name], reader)]))

const defaultsOf = (fields: ResolvedField[]) =>
  Object.fromEntries(fields.map(({ name, type }) => [name, defaultOf(type)]))

export const newRow = (fields: ResolvedField[], reader: Reader): Row => ({
  cells: cellsOf(fields, defaultsOf(fields), reader),
})

/** A row that was added and then left alone is not saved, unless its defaults fill it. */
export function isBlank({ origin, cells }: Row, fields: ResolvedField[], reader: Reader): boolean {
  const blank = Object.entries(newRow(fields, reader).cells)
  return (
    origin === undefined &&
    blank.some(([, text]) => text === '') &&
    blank.every(([name, text]) => (cells[name] ?? text).trim() === text)
  )
}

function entryOf(field: ResolvedField, value: unknown, reader: Reader): Entry {
  const { rows, input } = field
  const items: unknown[] = Array.isArray(value) ? value : []
  if (rows)
    return items.filter(isRecord).map((row, origin) => ({ origin, cells: cellsOf(rows, row, reader) }))
  return input.kind === 'multi-picker' ? items.map(String) : textOf(field, value, reader)
}

/** The entries of a stored record. Without one, those of a new record. */
export const entriesOf = (
  fields: ResolvedField[],
  reader: Reader,
  record: Record<string, unknown> = defaultsOf(fields),
): Entries =>
  Object.fromEntries(
    askedFor(fields).map((field) => [field.name, entryOf(field, record[field.name], reader)]),
  )

function submittedText(
  field: ResolvedField,
  name: string,
  values: Values,
  isMarked = Boolean(values._marked),
): string | undefined {
  const text = values[name]
  // A browser does not send a checkbox that is not ticked. In a form with `_marked`, `<name>-shown` says that it was there.
  if (isCheckbox(field)) return text ?? (isMarked && !(`${name}-shown` in values) ? undefined : 'false')
  if (field.input.kind !== 'moment' || text === undefined || text.includes('T')) return text
  const time = values[`${name}-time`]
  return text || time ? `${text}T${time || '00:00'}` : text
}

function submittedRows(table: ResolvedField, values: Values): Row[] {
  const { name, rows: fields = [] } = table
  const keys = new Set(chosenIn(values, name).map((rest) => `${name}.${rest.split('.', 1)[0]}`))
  if (keys.size > maxItemsOf(table)) throw new AppError('PAYLOAD_TOO_LARGE', 'The form has too many rows')
  return [...keys].map((key) => ({
    origin: /^\d{1,6}$/.test(values[key] ?? '') ? Number(values[key]) : undefined,
    cells: Object.fromEntries(
      askedFor(fields).flatMap((field) => {
        const text = submittedText(field, `${key}.${field.name}`, values, false)
        return text === undefined ? [] : [[field.name, text]]
      }),
    ),
  }))
}

function submittedEntry(field: ResolvedField, values: Values): Entry | undefined {
  const { name, rows, input } = field
  if (!rows && input.kind !== 'multi-picker') return submittedText(field, name, values)
  const items = rows
    ? submittedRows(field, values)
    : [...new Set([values[name] ?? '', ...chosenIn(values, name)])].filter(Boolean)
  return items.length > 0 || name in values ? items : undefined
}

/** A field that the form lacks has no entry. */
export const submittedEntries = (fields: ResolvedField[], values: Values): Entries =>
  Object.fromEntries(askedFor(fields).map((field) => [field.name, submittedEntry(field, values)]))

/** The reverse of `submittedEntries`. Rows are numbered from 0, as their errors are. */
export function valuesOf(entries: Entries): Values {
  const values: Values = {}
  for (const [name, entry] of Object.entries(entries)) {
    if (entry === undefined) continue
    values[name] = typeof entry === 'string' ? entry : ''
    for (const [at, item] of Array.isArray(entry) ? entry.entries() : []) {
      if (typeof item === 'string') {
        values[`${name}.${item}`] = 'on'
        continue
      }
      values[name] = `${at + 1}`
      values[`${name}.${at}`] = `${item.origin ?? ''}`
      for (const [cell, text] of Object.entries(item.cells)) values[`${name}.${at}.${cell}`] = text
    }
  }
  return values
}
