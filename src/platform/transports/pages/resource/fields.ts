import { field as types } from '../../../core/fields/all-types.js'
import type { Field, Fields } from '../../../core/fields/field.js'
import type { FieldInput } from '../../../core/fields/presentation.js'
import { inputOf } from '../../../core/fields/text-forms.js'
import { utcDateField } from '../../../core/fields/types/date.js'
import { isNullable } from '../../../core/fields/values.js'
import { capitalised, pluralOf, wordsOf } from '../../../core/text/names.js'
import type { UseCase } from '../../../core/use-case/use-case.js'

export type Values = Record<string, string | undefined>
export type AnyRecord = Record<string, unknown> & { id: string; version?: number }

/** A field of a record, as `resourcePages` shows and edits it. */
export interface PageField {
  /** The field's name in the record. */
  name: string
  /** Its label in tables and forms. */
  label: string
  /** Decides its input, and how it is shown: one of these names, or any field, such as `field.money('EUR')`. A `'date'` is in UTC, and a `field.date()` in the user's time zone. */
  type: 'string' | 'text' | 'number' | 'integer' | 'boolean' | 'date' | 'list' | 'enum' | 'ref' | Field
  /** Whether it may be left empty, which stores `null`. Defaults to false. */
  optional?: boolean
  /** Whether the list's search looks in it. It then gets no filter of its own. Defaults to false. */
  searchable?: boolean
  /** For an `enum`: its values. */
  values?: string[]
  /** For a `ref`: the use cases of the records that it refers to. They are `undefined` while that module is disabled. */
  to?: { get: UseCase; list: UseCase }
  /** For a `ref`: the path of those records' pages, if they have any, such as `/customers`. */
  path?: string
}

/** A `PageField` whose type has been looked up. */
export interface ResolvedField extends Pick<PageField, 'name' | 'label' | 'to' | 'path'> {
  type: Field
  input: FieldInput
  optional: boolean
  searchable: boolean
  readOnly: boolean
  /** The fields of each of its rows. */
  rows?: ResolvedField[]
}

function typeOf({ name, type, values = [] }: PageField): Field {
  if (typeof type !== 'string') return type
  if (type === 'enum') return types.enum(values)
  if (type === 'date') return utcDateField()
  return type === 'ref' ? types.ref(name) : (types[type] as () => Field)()
}

export function resolveField(field: PageField): ResolvedField {
  const { name, label, to, path } = field
  const type = typeOf(field)
  const optional = field.optional ?? isNullable(type)
  return {
    name,
    label,
    to,
    path,
    type,
    optional,
    input: inputOf(type),
    searchable: field.searchable ?? type.options.search ?? false,
    readOnly: type.options.readOnly ?? false,
    rows: type.rows && pageFieldsOf(type.rows).map(resolveField),
  }
}

/** `customerId` is "Customer", `tagIds` is "Tags" and `dueAt` is "Due". */
function labelOf(name: string, { reference, isList, stats }: Field): string {
  const [, stem] = (reference ? /^(.+)Ids?$/ : stats?.includes('dates') ? /^(.+)At$/ : /^$/).exec(name) ?? []
  return capitalised(wordsOf(stem && isList ? pluralOf(stem) : (stem ?? name)))
}

export const pageFieldsOf = (fields: Fields): PageField[] =>
  Object.entries(fields).map(([name, type]) => ({
    name,
    type,
    label: type.options.label ?? labelOf(name, type),
  }))

/** The fields as templates get them, by name. */
export const describeFields = (fields: ResolvedField[]): Record<string, object> =>
  Object.fromEntries(
    fields.map(({ name, label, type, input, optional, searchable, readOnly, rows }) => [
      name,
      {
        name,
        label,
        type: type.type,
        input,
        optional,
        searchable,
        readOnly,
        values: type.values,
        max: type.options.max,
        isList: type.isList ?? false,
        isNumeric: type.isNumeric ?? false,
        isLong: type.isLong ?? false,
        hasFiles: type.files !== undefined,
        rows: rows && describeFields(rows),
      },
    ]),
  )
