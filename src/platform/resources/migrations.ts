import { decimalsOf, isCurrency } from '../core/fields/types/money.js'
import type { Values } from '../core/fields/values.js'
import { isRecord } from '../core/text/json.js'
import { kebabCase, pluralOf } from '../core/text/names.js'
import { range } from '../services/store/filters.js'
import type { Migration } from '../services/store/migrate.js'
import type { AnyRecord } from './scope.js'
import { fieldMigrations, newShape, RESOURCES, shapesIn, type Shape } from './shapes.js'

type Convert = (values: Values, key: string) => Values

/** Applies `convert` to a record, or for a path such as `lines.price`, to each of its rows. */
function converted(record: AnyRecord, path: string, convert: Convert): AnyRecord {
  const [key = '', inRows] = path.split('.')
  const rows = record[key]
  try {
    if (!inRows) return (key in record ? convert(record, key) : record) as AnyRecord
    if (!Array.isArray(rows)) return record
    return {
      ...record,
      [key]: rows.map((row: unknown) => (isRecord(row) && inRows in row ? convert(row, inRows) : row)),
    }
  } catch (error) {
    throw new Error(`in the record ${record.id}, ${(error as Error).message}. Nothing was changed`, {
      cause: error,
    })
  }
}

/**
 * Each batch is committed with how far the work has come, so no value is converted twice after a crash.
 * `unitsAfter` returns `undefined` if there is nothing to do.
 */
function changeEach(
  name: string,
  collection: string,
  path: string,
  convert: Convert,
  unitsAfter = (units: Shape['units']): Shape['units'] | undefined => units,
): Migration {
  const migration: Migration = {
    name,
    async up(store) {
      const records = store.collection<AnyRecord>({ name: collection })
      const likely = [kebabCase(collection), pluralOf(kebabCase(collection))].filter(
        (each) => each !== collection,
      )
      const [meant] = await shapesIn(store).getMany(likely)
      if (meant && !(await records.findOne({})))
        throw new Error(`there is no collection ${collection}. Write ${meant.id}`)
      const shape = (await shapesIn(store).get(collection)) ?? newShape(collection)
      const units = unitsAfter(shape.units)
      if (!units) return

      const progress = store.collection<{ id: string; last: string }>({ name: RESOURCES })
      const id = `migration ${name}`
      const rest = async () =>
        records.stream({ id: range({ gt: (await progress.get(id))?.last ?? '' }) }, { sort: 'id' })

      for await (const batch of await rest()) for (const record of batch) converted(record, path, convert)
      for await (const batch of await rest()) {
        const ids = batch.map((record) => record.id)
        await store.transaction(async () => {
          for (const record of await records.getMany(ids)) {
            const next = converted(record, path, convert)
            if (next !== record) await records.upsert(next)
          }
          await progress.upsert({ id, last: ids.at(-1) ?? '' })
        })
      }
      await shapesIn(store).upsert({ ...shape, units })
    },
  }
  fieldMigrations.set(migration, (record) => converted(record, path, convert))
  return migration
}

/**
 * A migration that moves a field's values to another name. For a field of rows, write `from` as `lines.text`.
 *
 * @example
 * const migrations = [renameField('invoices', 'note', 'comment')]
 */
export function renameField(collection: string, from: string, to: string): Migration {
  const next = to.split('.').at(-1) ?? to
  const renamed = (path: string) =>
    `${path}.`.startsWith(`${from}.`) ? from.replace(/[^.]+$/, next) + path.slice(from.length) : path
  return changeEach(
    `rename ${collection}.${from} to ${to}`,
    collection,
    from,
    (values, key) => {
      const { [key]: value, ...others } = values
      if ((others[next] ?? null) !== null)
        throw new Error(`${next} already has a value. Remove that field first`)
      return { ...others, [next]: value }
    },
    (units) => Object.fromEntries(Object.entries(units).map(([path, unit]) => [renamed(path), unit])),
  )
}

/** A migration that deletes a field's stored values. Removing the field from the declaration only hides them. */
export const removeField = (collection: string, field: string): Migration =>
  changeEach(
    `remove ${collection}.${field}`,
    collection,
    field,
    (values, key) => Object.fromEntries(Object.entries(values).filter(([name]) => name !== key)),
    (units) =>
      Object.fromEntries(Object.entries(units).filter(([path]) => !`${path}.`.startsWith(`${field}.`))),
  )

/**
 * A migration that turns numbers into amounts of a currency's minor unit: 19.99 into 1999. It stops at a number with
 * more decimals than the currency has, unless `round` is true.
 */
export function numberToMoney(
  collection: string,
  field: string,
  currency: string,
  { round = false } = {},
): Migration {
  if (!isCurrency(currency)) throw new Error("numberToMoney needs a currency's code, such as 'EUR'")
  return changeEach(
    `convert ${collection}.${field} to ${currency}`,
    collection,
    field,
    (values, key) => {
      const value = values[key]
      if (value === null) return values
      // Fifteen digits hide the error of floating-point arithmetic, as in 1998.9999999999998.
      const exact =
        typeof value === 'number' ? Number((value * 10 ** decimalsOf(currency)).toPrecision(15)) : NaN
      const amount = Math.sign(exact) * Math.round(Math.abs(exact)) + 0
      if (!(Math.abs(amount) < 1e15))
        throw new Error(`${JSON.stringify(value)} is not a number that can be an amount`)
      if (amount !== exact && !round)
        throw new Error(`${Number(value)} has too many decimals. Add { round: true } to round it`)
      return { ...values, [key]: amount }
    },
    (units) => {
      if (!units[field]) return { ...units, [field]: currency }
      if (units[field] === currency) return undefined
      throw new Error(
        `${field} already holds amounts in ${units[field]}. To change its currency, write a migration of your own`,
      )
    },
  )
}

/** A migration that turns times into the days on which they fall, in UTC or in the given time zone. */
export function dateToDay(collection: string, field: string, timeZone = 'UTC'): Migration {
  const format = new Intl.DateTimeFormat('en', {
    timeZone,
    year: 'numeric',
    month: '2-digit',
    day: '2-digit',
  })
  return changeEach(`convert ${collection}.${field} to days`, collection, field, (values, key) => {
    const value = values[key]
    if (typeof value !== 'string' || !value.includes('T')) return values
    const [month, day, year = ''] = format.format(new Date(value)).split('/')
    return { ...values, [key]: `${year.padStart(4, '0')}-${month}-${day}` }
  })
}
