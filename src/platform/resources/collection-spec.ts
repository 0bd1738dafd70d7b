import type { Field, Fields } from '../core/fields/field.js'
import { fieldsWhere, mapFields, type Values } from '../core/fields/values.js'
import type { ListingOptions } from '../services/resources/listing.js'
import type { CollectionSpec } from '../services/store/collection.js'
import { conditionsOf, matches, type Where } from '../services/store/filters.js'
import type { ResourceDefinition } from './definition.js'
import type { Names } from './names.js'
import type { AnyRecord, Scope } from './scope.js'

// How a resource's fields are stored and listed. Each field that can be filtered by has one index, to which the scope
// adds its owner. So the number of indexes grows with the number of fields, and not with their combinations.

const keysWhere = (fields: Fields, test: (field: Field) => unknown) => Object.keys(fieldsWhere(fields, test))

const isFilter = ({ options, reference }: Field) => options.index || options.unique || reference !== undefined

const listsIn = (fields: Fields) => keysWhere(fields, ({ isList, rows, files }) => isList && !rows && !files)
const caselessIn = (fields: Fields) => keysWhere(fields, (field) => field.ignoresCase && isFilter(field))

/** Returns a test of whether a record matches a filter, with the result that its collection would give. */
export function matcherOf(where: Where<Values> = {}, fields: Fields): (record: object) => boolean {
  const [lists, ignoreCase] = [listsIn(fields), caselessIn(fields)]
  const alternatives = [where].flat().map((filter) => conditionsOf(filter, ignoreCase))
  return (record) => alternatives.some((conditions) => matches(record, conditions, lists))
}

/**
 * The fields that have an index. Of two that a query could use, the earlier is chosen, so references come first: they
 * usually narrow it the most. A policy may also test who created a record.
 */
export const indexedKeysOf = ({ fields, policy }: ResourceDefinition, scope: Scope) => [
  ...keysWhere(fields, ({ reference }) => reference),
  ...(policy ? Object.keys(scope.fields).filter((key) => key !== scope.key) : []),
  ...keysWhere(fields, (field) => isFilter(field) && !field.reference),
]

export function collectionSpecOf(
  { many }: Names,
  definition: ResourceDefinition,
  scope: Scope,
  collectionOf: (resource: string) => string,
): CollectionSpec<AnyRecord> {
  const { fields } = definition
  const stored = fieldsWhere(fields, ({ reference }) => reference?.to)
  return {
    name: many,
    indexes: indexedKeysOf(definition, scope)
      .filter((key) => !fields[key]?.options.unique)
      .map((key) => [key]),
    unique: keysWhere(fields, ({ options }) => options.unique),
    ignoreCase: caselessIn(fields),
    lists: listsIn(fields),
    searchable: keysWhere(fields, ({ options }) => options.search),
    references: mapFields(stored, ({ reference }) => ({
      ...reference,
      to: collectionOf(reference?.to ?? ''),
    })),
  }
}

export function listingOptionsOf({ camel }: Names, fields: Fields, scope: Scope): ListingOptions<AnyRecord> {
  const filters = fieldsWhere(fields, isFilter)
  const schemasWhere = (test: (field: Field) => unknown) =>
    mapFields(fieldsWhere(filters, test), ({ filter, schema }) => filter ?? schema)
  const usedFor = (use: 'groups' | 'dates' | 'numbers') =>
    keysWhere(fields, ({ stats }) => stats?.includes(use))

  return {
    equal: schemasWhere(({ isRanged }) => !isRanged),
    ranged: schemasWhere(({ isRanged }) => isRanged),
    sorts: keysWhere(filters, ({ isList, options }) => !isList && (options.index || options.unique)),
    sortsAnyFilter: true,
    orders: mapFields(
      fieldsWhere(fields, ({ values }) => values),
      ({ values = [] }) => values,
    ),
    others: [
      ...keysWhere(fields, (field) => !isFilter(field)),
      ...Object.keys(scope.fields),
      'createdAt',
      'updatedAt',
    ].filter((key) => !scope.path.includes(`:${key}`)),
    isSearchable: keysWhere(fields, ({ options }) => options.search).length > 0,
    stats: {
      name: `${camel}Stats`,
      groups: usedFor('groups'),
      dates: [...usedFor('dates'), 'createdAt'],
      numbers: usedFor('numbers'),
      exact: keysWhere(fields, ({ isExact }) => isExact),
    },
  }
}
