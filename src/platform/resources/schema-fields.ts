import type Joi from 'joi'
import { field } from '../core/fields/all-types.js'
import { isText, type Field, type Fields } from '../core/fields/field.js'
import { describe, type Description } from '../core/use-case/joi-description.js'
import { keysOf } from '../core/use-case/schemas.js'

const MAX_LINE = 1000

/** The type whose input suits a schema. Anything else is typed as text, and an object as JSON. */
function nearestTo(
  schema: Joi.Schema,
  { type, flags, allow = [], rules = [], metas = [], items = [] }: Description,
): Field {
  const rule = (name: string) => rules.find((each) => each.name === name)
  const values = allow.filter(isText).filter(Boolean)
  if (flags?.only && values.length > 0) return field.enum(values)
  if (type === 'boolean') return field.boolean()
  if (type === 'number') return rule('integer') ? field.integer() : field.number()
  if (metas.some(({ isTime }) => isTime)) return field.date()
  if (type === 'array' && items[0]?.type === 'string') return field.list()
  if (type === 'string' && Number(rule('max')?.args?.limit) > MAX_LINE) return field.text()
  return { ...field.string(), schema }
}

/** The fields with which a form asks for a Joi object. The schema itself still checks what is typed. */
export function fieldsOfSchema(object: Joi.Schema): Fields {
  const asked = keysOf(object).filter(({ schema }) => describe(schema).flags?.presence !== 'forbidden')
  return Object.fromEntries(
    asked.map(({ key, schema }) => {
      const description = describe(schema)
      const given: unknown = schema.$_getFlag('default')
      const options = {
        label: description.flags?.label,
        optional: description.flags?.presence !== 'required',
        default: typeof given === 'function' || typeof given === 'symbol' ? undefined : given,
      }
      return [key, { ...nearestTo(schema, description), options, omitsEmpty: true }]
    }),
  )
}
