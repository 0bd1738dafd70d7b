import type Joi from 'joi'
import { invalid } from '../../../core/errors/app-error.js'
import { lazy } from '../../../core/async/control-flow.js'
import { truncate } from '../../../core/text/truncate.js'
import { isRecord } from '../../../core/text/json.js'
import { describe, comparableFormsOf, type Description } from '../../../core/use-case/joi-description.js'
import { metaOf } from '../../../core/use-case/schemas.js'
import { validator, type ValidationOptions, type Validator } from '../../../core/use-case/validate.js'
import { filterNameOf } from '../../../services/resources/listing.js'
import { readTypedFields } from './typed-fields.js'

interface Options extends Pick<ValidationOptions, 'unknownKeys'> {
  /** Keeps empty values. In a PATCH, an empty value may be meant to clear a field, so it must not count as absent. */
  keepsEmpty?: boolean
}

type Values = Record<string, unknown>

/** Validates path parameters, a query or a form. Their values are all text, so the schema decides their types. */
export function textInputValidator(
  schema: Joi.Schema,
  { unknownKeys, keepsEmpty }: Options = {},
): Validator<unknown> {
  const check = validator<unknown>(schema, { convert: true, unknownKeys })
  const keysOf = lazy(() => new Map(Object.entries(describe(schema).keys ?? {})))

  // A form() reads them itself, so that it can show a mistake beside its field.
  const keepsMarkers = lazy(() => metaOf<boolean>(schema, 'keepsMarkers'))

  return (input) => {
    const read = keepsMarkers()
      ? { values: { ...(input as Values) }, errors: [] }
      : readTypedFields((input ?? {}) as Values)
    if (read.errors.length > 0) throw invalid(...read.errors)
    const values = parseBrackets(read.values, keysOf())
    for (const [key, field] of keysOf()) {
      if (values[key] === '' && !keepsEmpty && isEmptyAbsent(field)) delete values[key]
      if (field.type === 'array' && typeof values[key] === 'string') values[key] = [values[key]]
    }
    return check(values)
  }
}

/** Whether `?key=` counts as absent. It does if the field is optional and does not allow the empty string. */
const isEmptyAbsent = ({ type, flags, allow = [] }: Description) =>
  !flags?.presence?.match(/required|forbidden/) && type !== 'any' && !allow.includes('')

const boundsIn = (value: unknown) => (isRecord(value) ? value : value ? { eq: value } : {})

/**
 * Parses range filters such as `price[gte]=5`, and arrays as axios and PHP write them: `tag[]=a` or `tag[0]=a`.
 * Otherwise these would be dropped as unknown parameters, and the filter would be silently ignored.
 */
function parseBrackets(values: Values, known: Map<string, Description>): Values {
  for (const key of Object.keys(values)) {
    const [, given = '', brackets = ''] = /^([^[]*)(\[.*)$/s.exec(key) ?? []
    // `total[gte]` can only mean the filter on a field called total.
    const name = known.has(filterNameOf(given)) ? filterNameOf(given) : given
    if (known.has(key) || !known.has(name)) continue
    const bound = /^\[(eq|gte?|lte?)\]$/.exec(brackets)?.[1]
    const field = known.get(name)
    if (bound && field && comparableFormsOf(field)) {
      if (values[key] !== '') values[name] = { ...boundsIn(values[name]), [bound]: values[key] }
      delete values[key]
      continue
    }
    // A forbidden field is passed on, so that the schema rejects it with its own message.
    if (!/^\[\d*\]$/.test(brackets) && field?.flags?.presence !== 'forbidden') {
      throw invalid({
        field: truncate(key),
        message: `${truncate(key)} is not allowed: write ${name}=${field && comparableFormsOf(field) ? `, or ${name}[gt], [gte], [lt] or [lte]` : ''}`,
      })
    }
    const earlier = values[name]
    values[name] = earlier === undefined ? values[key] : ([] as unknown[]).concat(earlier, values[key])
    delete values[key]
  }
  return values
}
