import Joi from 'joi'
import { resource } from '../use-case/schemas.js'
import type { Field, Fields } from './field.js'

// What follows from a set of fields, whatever their types: their schemas, defaults and samples.

export type Values = Record<string, unknown>

export const mapFields = <T>(fields: Fields, map: (field: Field, name: string) => T) =>
  Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, map(field, name)]))

export const fieldsWhere = (fields: Fields, test: (field: Field, name: string) => unknown): Fields =>
  Object.fromEntries(Object.entries(fields).filter(([name, field]) => test(field, name)))

export const isNullable = ({ isList, options }: Field) => !isList && options.optional === true

/** The value of a field that was left out. It is `undefined` if the field is required. */
export function defaultOf(field: Field): unknown {
  const { isList, options } = field
  if (options.default !== undefined) return structuredClone(options.default)
  if (isList) return options.min ? undefined : []
  return isNullable(field) ? null : undefined
}

const READ_ONLY = Joi.forbidden().messages({ 'any.unknown': '{#label} is read-only' })

const givenSchemaOf = (field: Field) => (isNullable(field) ? field.schema.allow(null, '') : field.schema)

/** An empty string gets this far only in an optional field, which it clears. */
function objectOf(fields: Fields, schemaOf: (field: Field) => Joi.Schema): Joi.ObjectSchema<Values> {
  const schema = Joi.object<Values>(mapFields(fields, schemaOf))
  const nullable = Object.keys(fieldsWhere(fields, isNullable))
  if (nullable.length === 0) return schema
  return schema.custom((values: Values) => {
    for (const name of nullable) if (values[name] === '') values[name] = null
    return values
  })
}

function withPresence(schema: Joi.Schema, field: Field): Joi.Schema {
  const value = defaultOf(field)
  return value === undefined ? schema.required() : schema.default(value as Joi.BasicType)
}

/** What a client sends for a new record or a row. */
export const newValuesSchema = (fields: Fields) =>
  objectOf(fields, (field) =>
    field.options.readOnly ? READ_ONLY : withPresence(givenSchemaOf(field), field),
  )

/** What a client sends to change some fields. */
export const changesSchema = (fields: Fields) =>
  objectOf(fields, (field) => (field.options.readOnly ? READ_ONLY : givenSchemaOf(field)))

/** What `beforeSave` and actions may set, which includes the read-only fields. */
export const changesByCodeSchema = (fields: Fields) => objectOf(fields, codeSchemaOf)

function codeSchemaOf(field: Field): Joi.Schema {
  if (!field.rows) return givenSchemaOf(field)
  const { min = 0, max = 100 } = field.options
  // A stored row may have the values of a field that is no longer declared.
  const row = objectOf(field.rows, (each) => withPresence(codeSchemaOf(each), each)).unknown()
  return Joi.array().items(row).min(min).max(max)
}

/** What a client receives. `name` names a row's type. */
export function outputSchemaOf(field: Field, name: string): Joi.Schema {
  if (field.rows)
    return Joi.array().items(
      resource(
        name,
        mapFields(field.rows, (each) => outputSchemaOf(each, name)),
      ),
    )
  return isNullable(field) ? field.schema.allow(null) : field.schema
}

/** Gives each missing field its default, in rows too. Returns the same object if none is missing. */
export function withDefaults<T extends object>(fields: Fields, given: T): T {
  let values = given as Values
  for (const name in fields) {
    const field = fields[name] as Field
    const isCleared = values[name] === null && isNullable(field)
    const value = isCleared ? null : (values[name] ?? defaultOf(field))
    const filled =
      field.rows && Array.isArray(value) ? rowsWithDefaults(field.rows, value as Values[]) : value
    if (filled !== values[name] && filled !== undefined) values = { ...values, [name]: filled }
  }
  return values as T
}

function rowsWithDefaults(fields: Fields, rows: Values[]): Values[] {
  const filled = rows.map((row) => withDefaults(fields, row))
  return filled.every((row, at) => row === rows[at]) ? rows : filled
}

/** Rows have no ids. One that is sent again unchanged keeps what a client can't send: its read-only and hidden values. */
export function withStoredCells<T extends Values>(fields: Fields, record: T, stored: Values): T {
  for (const [name, { rows = {} }] of Object.entries(fieldsWhere(fields, (field) => field.rows))) {
    if (record[name] === stored[name]) continue
    const writable = Object.keys(fieldsWhere(rows, ({ options }) => !options.readOnly))
    const keyOf = (row: Values) => JSON.stringify(writable.map((key) => row[key]))
    const left = ((stored[name] ?? []) as Values[]).map((row) => ({ row, key: keyOf(row) }))
    const kept = (record[name] as Values[]).map((row) => {
      const key = keyOf(row)
      const at = left.findIndex((each) => each.key === key)
      return at === -1 ? row : { ...left.splice(at, 1)[0]?.row, ...row }
    })
    record = { ...record, [name]: kept }
  }
  return record
}

/** Valid input for these fields, except that references need real ids. */
export const sampleOf = (fields: Fields, n: number): Values =>
  mapFields(
    fieldsWhere(fields, ({ options }) => !options.readOnly),
    (field) => field.sample(n),
  )
