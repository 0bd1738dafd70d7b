import Joi from 'joi'
import { STATUS_OF } from '../errors/app-error.js'
import { keysOf, nameOfSchema, resource } from '../use-case/schemas.js'

export interface JsonSchema {
  properties?: Record<string, JsonSchema>
  required?: string[]
  [keyword: string]: unknown
}

export const problemSchema = resource('problem', {
  type: Joi.string(),
  title: Joi.string(),
  status: Joi.number().integer(),
  code: Joi.string().valid(...Object.keys(STATUS_OF)),
  detail: Joi.string(),
  requestId: Joi.string(),
  errors: Joi.array()
    .items(resource('fieldError', { field: Joi.string().allow(''), message: Joi.string() }))
    .optional(),
  stack: Joi.string().optional().description('In development only'),
})

/** Joi drops `or`, `xor` and regex flags here, so the service may refuse a little more than the document says. */
export function toJsonSchema(schema: Joi.Schema): JsonSchema {
  const converted = schema['~standard'].jsonSchema.input({ target: 'draft-2020-12' }) as JsonSchema
  // Joi lists a forbidden key as if it could hold anything.
  for (const { key, schema: child } of keysOf(schema)) {
    if (child.$_getFlag('presence') === 'forbidden') delete converted.properties?.[key]
  }
  return converted
}

/** Named schemas go into the document's components once, and are referred to from there. */
export function createComponents() {
  const schemas: Record<string, JsonSchema> = {}
  const names = new Map<Joi.Schema, string>()

  function refer(schema?: Joi.Schema): JsonSchema {
    const label = nameOfSchema(schema)
    if (!schema || !label) return schema ? toJsonSchema(schema) : {}
    let name = names.get(schema)
    if (!name) {
      // Two versions of an API may each have their own `article`.
      name = label in schemas ? `${label}${names.size}` : label
      names.set(schema, name)
      schemas[name] = { ...toJsonSchema(schema), xml: { name: label } }
    }
    return { $ref: `#/components/schemas/${name}` }
  }

  return { schemas, refer }
}
