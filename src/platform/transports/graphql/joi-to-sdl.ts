import { comparableFormsOf, allowsNull, type Description } from '../../core/use-case/joi-description.js'

const NAME = /^(?!__)[a-z_]\w*$/i
const MAX_INT = 2 ** 31 - 1

export type Side = 'input' | 'type'

export const pascal = (words: string) =>
  words.replace(/(?:^|[^a-z\d]+)(.?)/gi, (_, letter: string) => letter.toUpperCase())

export const isPage = ({ metas = [] }: Description) => metas.some((meta) => meta.isPage)

/** `.meta({ graphql: false })` leaves a field out of GraphQL, and `.meta({ graphql: 'String' })` names its type. */
const graphqlMetaOf = ({ metas = [] }: Description) => metas.find((meta) => 'graphql' in meta)?.graphql

export const fieldsOf = ({ keys = {} }: Description) =>
  Object.entries(keys).filter(
    ([, field]) => field.flags?.presence !== 'forbidden' && graphqlMetaOf(field) !== false,
  )

/** The position of a Joi schema within a use case's input or output. */
interface Position {
  side: Side
  /** The path to show in error messages, such as `Query.note: output.author`. */
  path: string
  /** The schema's key in its parent object. */
  key: string
  /** The type name to use if the schema is an object with no name of its own. */
  name: string
  /** The type names of the enclosing objects, by their Joi `id()`, for resolving `Joi.link()`. */
  links?: Record<string, string>
}

/** Writes GraphQL types for Joi schemas, and collects the definitions that they need. */
export function createSdl() {
  const definitions = new Set<string>()
  /** The Date fields of each type. They need a resolver, because GraphQL would serialise a Date as a number. */
  const dates = new Map<string, string[]>()

  /** The type's name, with no `!` at its end. */
  function typeOf(schema: Description, position: Position): string {
    const unsupported = (what: string) =>
      new Error(`${position.path} is ${what}, which GraphQL has no type for`)
    const named = graphqlMetaOf(schema)
    if (typeof named === 'string') return named
    if (schema.whens) throw unsupported('conditional')
    // A range filter is either a value or an object of bounds. GraphQL inputs cannot be unions, so the filter is
    // always an object, with the plain value as `eq`.
    const forms = comparableFormsOf(schema)
    if (forms)
      return define(withoutDescriptions(forms.bounds), {
        ...position,
        name: `${typeOf(forms.value, { ...position, key: '' })}Bounds`,
      })
    switch (schema.type) {
      case 'string':
        return /^id$|[a-z\d]Ids?$/.test(position.key) ? 'ID' : 'String'
      case 'date':
        if (position.side === 'input') throw unsupported('a Date (use time())')
        return 'String'
      case 'boolean':
        return 'Boolean'
      case 'number':
        return isInt(schema) ? 'Int' : 'Float'
      case 'array': {
        const [item, ...others] = schema.items ?? []
        if (!item || others.length > 0) throw unsupported('a list of more than one kind of item')
        const itemType = typeOf(item, { ...position, path: `${position.path}[]` })
        return allowsNull(item) || schema.flags?.sparse ? `[${itemType}]` : `[${itemType}!]`
      }
      case 'object':
        if (fieldsOf(schema).length === 0 || schema.patterns)
          throw unsupported('an object whose keys are not named')
        return define(schema, position)
      case 'link': {
        const name = position.links?.[schema.link?.ref.path[0] ?? '']
        if (name) return name
      }
    }
    throw unsupported(`Joi.${schema.type}()`)
  }

  /** `key: Type`, as a field or an argument. */
  function declare(schema: Description, position: Position): string {
    if (!NAME.test(position.key)) throw new Error(`${position.path} has a name that GraphQL does not allow`)
    const isNonNull = schema.flags?.presence === 'required' && !allowsNull(schema)
    const description = schema.flags?.description ? `${JSON.stringify(schema.flags.description)} ` : ''
    return `${description}${position.key}: ${typeOf(schema, position)}${isNonNull ? '!' : ''}`
  }

  function define(schema: Description, position: Position): string {
    const { side, path } = position
    const name = (side === 'type' && nameOf(schema)) || position.name
    const links = { ...position.links, ...(schema.flags?.id && { [schema.flags.id]: name }) }
    const fields = fieldsOf(schema).filter(([, { flags }]) => side === 'input' || flags?.result !== 'strip')
    const lines = fields.map(([key, field]) =>
      declare(field, { side, key, links, path: `${path}.${key}`, name: name + pascal(key) }),
    )
    definitions.add(`${side} ${name} {\n  ${lines.join('\n  ')}\n}`)
    const dateFields = fields.filter(([, field]) => (field.items?.[0] ?? field).type === 'date')
    if (dateFields.length > 0)
      dates.set(
        name,
        dateFields.map(([key]) => key),
      )
    return name
  }

  return { typeOf, declare, definitions, dates }
}

/** Filters share a type such as `FloatBounds`, so it can't say what one of them holds. */
function withoutDescriptions(schema: Description): Description {
  const keys = Object.entries(schema.keys ?? {}).map(
    ([key, field]) => [key, { ...field, flags: { ...field.flags, description: undefined } }] as const,
  )
  return { ...schema, keys: Object.fromEntries(keys) }
}

/** `resource('article', …)` is `Article`, and a page of them is `ArticlePage`. */
function nameOf(schema: Description): string | undefined {
  const item = isPage(schema) ? schema.keys?.items?.items?.[0] : undefined
  if (item?.flags?.label) return `${pascal(item.flags.label)}Page`
  return schema.flags?.label && pascal(schema.flags.label)
}

/** GraphQL's Int has 32 bits, so an integer whose schema explicitly allows larger values becomes a Float. */
function isInt({ rules = [], flags }: Description): boolean {
  const isLarge = flags?.unsafe || rules.some(({ args }) => Math.abs(Number(args?.limit)) > MAX_INT + 1)
  return rules.some(({ name }) => name === 'integer') && !isLarge
}
