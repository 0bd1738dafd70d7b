import type { Field, Fields } from '../core/fields/field.js'
import { fieldsWhere, mapFields } from '../core/fields/values.js'
import type { ListingOptions } from '../services/resources/listing.js'
import type { CollectionSpec } from '../services/store/collection.js'
import type { Names } from './names.js'
import type { AnyRecord, Scope } from './scope.js'

// How a resource's fields are stored and listed. Each field that can be filtered by has one index, to which the scope
// adds its owner. So the number of indexes grows with the number of fields, and not with their combinations.

const keysWhere = (fields: Fields, test: (field: Field) => unknown) => Object.keys(fieldsWhere(fields, test))

const isFilter = ({ options, reference }: Field) => options.index || options.unique || reference !== undefined

export function collectionSpecOf(
  { many }: Names,
  fields: Fields,
  collectionOf: (resource: string) => string,
): CollectionSpec<AnyRecord> {
  const stored = fieldsWhere(fields, ({ reference }) => reference?.to)
  return {
    name: many,
    indexes: keysWhere(fields, (field) => isFilter(field) && !field.options.unique).map((key) => [key]),
    unique: keysWhere(fields, ({ options }) => options.unique),
    ignoreCase: keysWhere(fields, (field) => field.ignoresCase && isFilter(field)),
    lists: keysWhere(fields, ({ isList, rows }) => isList && !rows),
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
