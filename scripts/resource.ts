import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describeField, mistake, type Field } from './fields.js'
import { kebabOf, NAME, namesOf } from './names.js'

/** The names of types that the generated code itself uses. */
const OWN_TYPES = [
  ...['Actor', 'Collection', 'Date', 'DomainEvent', 'EventView', 'GraphqlOffer', 'Joi', 'Lookup', 'Lookups'],
  ...['Partial', 'Platform', 'Promise', 'ReturnType', 'Route', 'Store', 'UseCases'],
]
const GRAPHQL_TYPES = ['String', 'Int', 'Float', 'Boolean']

export type Resource = ReturnType<typeof describeResource>

/** Turns the command's arguments into what the templates need. */
export function describeResource([given = '', ...specs]: string[]) {
  if (!NAME.test(kebabOf(given)) || given.length > 40) {
    throw mistake(
      `"${given}" is not a name: use up to 40 letters, digits and hyphens, starting with a letter.`,
    )
  }
  const names = namesOf(given)
  if (GRAPHQL_TYPES.includes(names.Name))
    throw mistake(`The name "${names.one}" is taken by a type of GraphQL.`)

  const fields = specs.map(describeField)
  const repeated = fields.find(({ key }, at) => fields.findIndex((other) => other.key === key) !== at)
  if (fields.length === 0) throw mistake('Give at least one field.')
  if (repeated) throw mistake(`The field "${repeated.key}" is given twice.`)
  for (const field of fields) checkRef(field, names.many)

  const others = fields.flatMap(({ ref }) =>
    ref && ref.many !== names.many ? [[ref.many, ref] as const] : [],
  )
  return {
    ...names,
    fields,
    indexes: indexesFor(fields),
    /** The other modules that its refs name. */
    others: [...new Map(others).values()],
    Type: OWN_TYPES.includes(names.Name) ? `${names.Name}Record` : names.Name,
    keysWhere: (test: (field: Field) => unknown) => JSON.stringify(fields.filter(test).map(({ key }) => key)),
  }
}

function checkRef({ key, ref, isNullable }: Field, own: string): void {
  if (!ref) return
  if (ref.many === own) {
    if (!isNullable)
      throw mistake(`${key} refers to its own kind, so it must be :optional, or there could be no first.`)
    return
  }
  const file = join(ref.folder, 'module.ts')
  if (!existsSync(file))
    throw mistake(`${key} refers to ${ref.many}, but ${file} does not exist. Generate that first.`)
  if (
    !/\bapi: cases\b/.test(readFileSync(file, 'utf8')) ||
    !existsSync(join(ref.folder, 'test', 'samples.ts'))
  ) {
    throw mistake(
      `${key} refers to ${ref.many}, which needs what the generator now gives a module: "api: cases" in ` +
        'its module.ts, and a test/samples.ts. Copy both from a newly generated one.',
    )
  }
}

/**
 * An owner's list is narrowed by `ownerId`, and an admin's is not. Each category, such as a size, can also be
 * sorted by each quantity, such as a price.
 */
function indexesFor(fields: Field[]): string[][] {
  const filters = fields.filter(({ isFilter }) => isFilter)
  const categories = filters.filter(({ isRanged, isUnique }) => !isRanged && !isUnique)
  const quantities = filters.filter(({ isRanged, isSortable }) => isRanged && isSortable)
  return [
    ['ownerId'],
    ...filters.flatMap(({ key, isList, isUnique, isSortable }) => {
      if (isUnique) return isSortable ? [['ownerId', key]] : []
      return [[key], isList ? [key, 'ownerId'] : ['ownerId', key]]
    }),
    ...categories.flatMap((category) => quantities.map((quantity) => [category.key, quantity.key])),
  ]
}
