import Joi from 'joi'

/** A string of up to `max` characters. Joi counts an emoji as two, so its own rule is kept only for OpenAPI. */
export const text = (max: number) =>
  Joi.string()
    .max(max)
    .warn()
    .custom((value: string, { error }) => {
      const fits = value.length <= max || (value.length <= max * 2 && Array.from(value).length <= max)
      // Half a surrogate pair becomes U+FFFD here, as it would in MongoDB, so both databases agree.
      return fits ? value.toWellFormed() : error('string.max', { limit: max })
    })

/** An ISO 8601 date or time, stored as UTC. */
export const time = () => Joi.string().isoDate().prefs({ convert: true })

/** Any string: an id that can't exist is a 404 like one that doesn't. */
export const id = Joi.string().required()

export const byId = Joi.object<{ id: string }, true>({ id })

export const noInput = Joi.object<object>({})

export const paging = {
  limit: Joi.number().integer().min(1).max(100).default(20),
  cursor: Joi.string().uuid().message('{#label} must be the nextCursor of an earlier page'),
}

/** Describes a response. The name is its root element in XML and its schema's name in OpenAPI. */
export const resource = (name: string, fields: Record<string, Joi.Schema>) =>
  Joi.object(fields)
    .fork(Object.keys(fields), (field) => (field.$_getFlag('presence') ? field : field.required()))
    .label(name)

export const pageOf = (name: string, item: Joi.Schema) =>
  resource(name, { items: Joi.array().items(item), nextCursor: Joi.string().allow(null) })

export const nameOfSchema = (schema?: Joi.Schema) => schema?.$_getFlag('label') as string | undefined

export const keysOf = (schema?: Joi.Schema) =>
  ((schema?.$_terms.keys ?? []) as { key: string; schema: Joi.Schema }[]).map(({ key, schema }) => ({
    key,
    schema,
  }))
