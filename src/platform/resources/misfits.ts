import type { Field, Fields } from '../core/fields/field.js'
import { defaultOf, type Values } from '../core/fields/values.js'

interface Misfit {
  path: string
  field: Field
  value: unknown
}

/** Finds a stored value that its field can't hold, or that it needs and lacks. `rescaled` has the paths whose unit has changed. */
export function misfitOf(
  fields: Fields,
  record: Values,
  rescaled: string[] = [],
  prefix = '',
): Misfit | undefined {
  for (const [key, field] of Object.entries(fields)) {
    const [value, path] = [record[key], prefix + key]
    if (value === undefined || value === null) {
      // A deleted account clears the references to its records, even required ones.
      if (defaultOf(field) !== undefined || field.sequence || (value === null && field.reference)) continue
      return { path, field, value }
    }
    if (rescaled.includes(path) || !field.fits(value)) return { path, field, value }
    for (const row of field.rows ? (value as Values[]) : []) {
      const misfit = misfitOf(field.rows ?? {}, row, rescaled, `${path}.`)
      if (misfit) return misfit
    }
  }
  return undefined
}
