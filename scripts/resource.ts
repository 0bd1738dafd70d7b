import { join } from 'node:path'
import pluralize from 'pluralize'

const USAGE = `Usage: npm run generate -- <name> <field>:<type> …
Types: string, number, boolean, date. Add :optional or ? for a field that may be left out.
Example: npm run generate -- product name:string price:number releasedAt:date:optional`

const TYPES = {
  string: { ts: 'string', joi: 'text(1000)', graphql: 'String', samples: ["'first'", "'second'", '5'] },
  number: { ts: 'number', joi: 'Joi.number()', graphql: 'Float', samples: ['9.5', '12', "'12'"] },
  boolean: { ts: 'boolean', joi: 'Joi.boolean()', graphql: 'Boolean', samples: ['true', 'false', "'yes'"] },
  date: {
    ts: 'string',
    joi: 'time()',
    graphql: 'String',
    samples: ["'2030-01-02T00:00:00.000Z'", "'2031-03-04T00:00:00.000Z'", "'soon'"],
  },
}

const NAME = /^[a-z][a-z\d]*([-_][a-z][a-z\d]*)*$/
const OWN_FIELDS = ['id', 'ownerId', 'version', 'createdAt', 'updatedAt', 'then', 'toJSON']
/** The names of types that the generated code itself uses. */
const OWN_TYPES = [
  'Actor',
  'Collection',
  'Date',
  'DomainEvent',
  'EventView',
  'GraphqlOffer',
  'Joi',
  'Paging',
  'Partial',
  'Platform',
  'Promise',
  'ReturnType',
  'Route',
  'UseCases',
]
const GRAPHQL_TYPES = ['String', 'Int', 'Float', 'Boolean']

const camel = (kebab: string) => kebab.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase())
const pascal = (kebab: string) => camel(`-${kebab}`)
const mistake = (reason: string) => new Error(`${reason}\n\n${USAGE}\n`)

export type Resource = ReturnType<typeof describeResource>

/** Turns the command's arguments into what the templates need. */
export function describeResource([given = '', ...specs]: string[]) {
  const words = given.replace(/([a-z\d])([A-Z])/g, '$1-$2').toLowerCase()
  if (!NAME.test(words) || words.length > 40)
    throw mistake(
      `"${given}" is not a name: use up to 40 letters, digits and hyphens, starting with a letter.`,
    )

  const one: string = pluralize.singular(words.replaceAll('_', '-')) || words
  const many: string = pluralize.plural(one)
  const Name = pascal(one)
  if (GRAPHQL_TYPES.includes(Name)) throw mistake(`The name "${one}" is taken by a type of GraphQL.`)

  const fields = specs.map(describeField)
  const repeated = fields.find(({ key }, at) => fields.findIndex((other) => other.key === key) !== at)
  if (fields.length === 0) throw mistake('Give at least one field.')
  if (repeated) throw mistake(`The field "${repeated.key}" is given twice.`)

  return {
    one,
    many,
    Name,
    Names: pascal(many),
    fields,
    name: camel(one),
    words: one.replaceAll('-', ' '),
    list: one === many ? `all${Name}` : camel(many),
    Type: OWN_TYPES.includes(Name) ? `${Name}Record` : Name,
    folder: join('src', 'modules', many),
  }
}

function describeField(spec: string) {
  const [, key = '', type = ''] = /^([a-z][a-zA-Z\d_]*)\??:(\w+)(?:\?|:optional)?$/.exec(spec) ?? []
  if (!key) throw mistake(`"${spec}" is not a field: write it as name:type, starting with a small letter.`)
  if (OWN_FIELDS.includes(key) || key in Object.prototype) throw mistake(`The field name "${key}" is taken.`)
  if (!Object.hasOwn(TYPES, type)) throw mistake(`"${type}" is not a type.`)
  return { key, type, optional: /\?|:\w+:optional$/.test(spec), ...TYPES[type as keyof typeof TYPES] }
}
