import Joi from 'joi'

/**
 * A schema for a string of `min` to `max` characters. `min` defaults to 1. An emoji counts as one character, where
 * Joi's own `max` counts two. Prefer it to `Joi.string()`, so that every string has a limit.
 *
 * @example
 * Joi.object({ title: text(200).required(), note: text(2000).allow('') })
 */
export const text = (max: number, min = 1) =>
  Joi.string()
    // These two rules only warn. They are there for OpenAPI to read, and the custom rule does the checking.
    .$.min(min)
    .max(max)
    .warn()
    .custom((value: string, { error }) => {
      const isPlain = value.length >= min * 2 - 1 && value.length <= max
      const { length } = isPlain ? value : Array.from(value.slice(0, max * 2 + 1))
      if (length < min) return error('string.min', { limit: min })
      // A lone surrogate becomes U+FFFD here, as it would in MongoDB, so that both databases store the same.
      return length > max ? error('string.max', { limit: max }) : value.toWellFormed()
    })

/** A schema for a 32-bit integer, which is what GraphQL's `Int` can hold. */
export const integer = () => Joi.number().integer().min(-2_147_483_648).max(2_147_483_647)

/** A schema for a required id. It accepts any string, so that a malformed id is a 404 like any unknown one. */
export const id = Joi.string().required()

/**
 * A schema for one of a list of names that is not complete until every module is set up.
 *
 * @example
 * Joi.object({ role: choice(auth.roles) })
 */
export const choice = (choices: () => readonly string[]) =>
  Joi.string()
    .custom((value: string, { error }) =>
      choices().includes(value) ? value : error('any.only', { valids: choices() }),
    )
    .meta({ choices })

const withCommaLists = Joi.extend({
  type: 'array',
  base: Joi.array(),
  prepare(value: unknown) {
    const items: unknown[] = [value].flat()
    return {
      value: items.flatMap((item) =>
        typeof item === 'string' ? item.split(',', 100).filter(Boolean) : item,
      ),
    }
  },
}) as Joi.Root

/** A schema for an array of some of these names. It also takes them as text, separated by commas. */
export const namesFrom = (names: string[]) =>
  withCommaLists
    .array()
    .items(Joi.string().valid(...names))
    .max(names.length)
    .prefs({ convert: true })

/** Reads a value that was attached to a schema with `.meta()`. */
export const metaOf = <T>(schema: Joi.Schema, key: string) =>
  (schema.$_terms.metas as Record<string, T>[]).find((meta) => key in meta)?.[key]

/** The input schema `{ id }`. */
export const byId = Joi.object<{ id: string }, true>({ id })

/** The input schema of a use case that takes nothing. */
export const noInput = Joi.object<object>({})

/**
 * The input fields for cursor pagination: `limit` (1 to 100, by default 20) and `cursor`.
 *
 * @example
 * const list = useCase({
 *   access: 'public',
 *   input: Joi.object<Paging, true>(paging),
 *   output: pageOf('posts', postSchema),
 *   run: (_, input) => posts.page({}, input),
 * })
 */
export const paging = {
  limit: Joi.number().integer().min(1).max(100).default(20),
  // Either an id from newId(), or the cursor of a sorted page.
  cursor: Joi.string()
    .pattern(/^([\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|~[\w-]+)$/)
    .message('{#label} must be the nextCursor of an earlier page')
    .empty([null, '']),
}

/**
 * An output schema with a name, which XML, OpenAPI and GraphQL use. Every field is required unless it says
 * otherwise, or has a Joi `id()` as a recursive schema does. With a type argument, the compiler checks that the schema
 * has exactly that type's fields.
 *
 * @example
 * const postSchema = resource<Post>('post', { id, title: text(200), createdAt: time() })
 */
export const resource = <T = Record<string, unknown>>(
  name: string,
  fields: Record<keyof NoInfer<T>, Joi.Schema>,
) =>
  Joi.object(
    Object.fromEntries(
      Object.entries<Joi.Schema>(fields).map(([key, field]) => [key, requiredByDefault(field)]),
    ),
  ).label(name)

function requiredByDefault(field: Joi.SchemaLike): Joi.Schema {
  const schema = Joi.compile(field)
  return schema.$_getFlag('presence') || schema.$_getFlag('id') ? schema : schema.required()
}

/** The output schema of a page: `{ items, nextCursor }`. With `{ total: true }`, it also has an optional `total`. */
export function pageOf(name: string, item: Joi.Schema, { total = false } = {}) {
  const counted = total && {
    total: Joi.number().integer().optional().description('The number of matches, if total=true was given'),
  }
  const fields = { items: Joi.array().items(item), nextCursor: Joi.string().allow(null), ...counted }
  return resource(name, fields).meta({ isPage: true })
}

/** The input fields for search and counting: `q` is the search text, and `total` asks for the number of matches. */
export const searching = {
  q: text(200).empty('').description('Search text. A result must contain every word'),
  total: Joi.boolean().description('Adds the number of matches to the page'),
}

/**
 * A filter that takes a value or bounds: `price=5` or `price[gte]=5` in a query string, and `5` or `{ "gte": 5 }`
 * in JSON.
 */
export function comparable(value: Joi.Schema) {
  const bounds = Joi.object({ eq: value, gt: value, gte: value, lt: value, lte: value }).without('eq', [
    'gt',
    'gte',
    'lt',
    'lte',
  ])
  return Joi.alternatives()
    .conditional(Joi.object(), { then: bounds, otherwise: value })
    .meta({ isComparable: true })
}

export const nameOfSchema = (schema?: Joi.Schema) => schema?.$_getFlag('label') as string | undefined

export const keysOf = (schema?: Joi.Schema) =>
  ((schema?.$_terms.keys ?? []) as { key: string; schema: Joi.Schema }[]).map(({ key, schema }) => ({
    key,
    schema,
  }))
