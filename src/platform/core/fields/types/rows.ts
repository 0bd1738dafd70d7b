import Joi from 'joi'
import { msg } from '../../messages/message.js'
import { isRecord } from '../../text/json.js'
import type { Exactly, Fields, InputOf, ListFieldOf, OptionsOf, ValuesOf } from '../field.js'
import { unreadable, type CellReader } from '../presentation.js'
import type { Reader } from '../../messages/reader.js'
import { fromCell, toCell } from '../text-forms.js'
import { fieldsWhere, isNullable, mapFields, newValuesSchema, sampleOf, type Values } from '../values.js'

type Options = OptionsOf<never, 'min' | 'max'>

// In a cell, rows are JSON, with each value as a cell of its own would have it. A spreadsheet leaves that text alone, so
// its numbers have a decimal point in every locale.

function rowsToCell(fields: Fields, rows: Values[], reader: Reader): string {
  const writable = fieldsWhere(fields, ({ options }) => !options.readOnly)
  const english = { ...reader, inputLocale: 'en' }
  const cells = rows.map((row) => mapFields(writable, (field, name) => toCell(field, row[name], english)))
  return rows.length > 0 ? JSON.stringify(cells) : ''
}

function jsonRowsIn(text: string): Values[] {
  try {
    const rows: unknown = JSON.parse(text)
    if (Array.isArray(rows) && rows.every(isRecord)) return rows
  } catch {
    // The message below says what is needed.
  }
  throw unreadable('must be rows in JSON, as an export has them')
}

function rowsFromCell(fields: Fields, text: string, reader: CellReader): Values[] {
  const english = { ...reader, inputLocale: 'en' }
  function valueOf(name: string, cell: unknown): unknown {
    const field = Object.hasOwn(fields, name) ? fields[name] : undefined
    if (!field || typeof cell === 'object') return cell
    if (cell === '') return isNullable(field) ? null : field.isList ? [] : undefined
    const { value, problem } = fromCell(field, `${cell as string}`, english)
    if (problem) throw unreadable(msg('{field}: {problem}', { problem: problem.with({ field: name }) }))
    return value
  }
  return jsonRowsIn(text).map((row) =>
    Object.fromEntries(Object.entries(row).map(([name, cell]) => [name, valueOf(name, cell)])),
  )
}

/** Up to 100 rows that are saved with the record, such as an invoice's lines. An update replaces them all. */
export function rowsField<F extends Fields, const O extends Options = object>(
  rows: F,
  options?: Exactly<O, Options>,
): ListFieldOf<ValuesOf<F>, InputOf<F>, O> {
  const { min = 0, max = 100 }: Options = options ?? {}
  return {
    type: 'rows',
    options: options ?? {},
    // A mistake in one of its fields is reported before this is read.
    get schema() {
      return Joi.array().items(newValuesSchema(rows)).min(min).max(max)
    },
    takes: ['min', 'max'],
    sample: (n) => Array.from({ length: Math.max(min, Math.min(2, max)) }, (_, at) => sampleOf(rows, n + at)),
    fits: (stored) => Array.isArray(stored) && stored.every(isRecord),
    isList: true,
    input: { kind: 'rows' },
    toCell: (value: Values[], reader) => rowsToCell(rows, value, reader),
    fromCell: (text, reader) => rowsFromCell(rows, text, reader),
    isLong: true,
    rows,
  }
}
