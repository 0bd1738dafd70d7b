import { checkName } from './documents.js'
import type { Spec } from './driver.js'
import { comparedField, plainFieldOf } from './text/ignore-case.js'
import type { CollectionSpec } from './collection.js'

const distinct = <T>(items: T[]) => [...new Map(items.map((item) => [JSON.stringify(item), item])).values()]

export function specOf<T>(given: CollectionSpec<T>): Spec {
  const { name, indexes = [], lists = [], searchable = [], expires } = given
  const ignoreCase = [...new Set<string>(given.ignoreCase)].sort()
  if (ignoreCase.includes('id')) throw new Error(`The id of ${name} can't be in ignoreCase`)
  const compared = (fields: string[]) => fields.map((field) => comparedField(ignoreCase, field))
  // The id is already unique, and is already the last field of every index.
  const unique = (given.unique ?? [])
    .map((rule): string[] => [rule].flat())
    .filter((rule) => !rule.includes('id'))
  const references = Object.keys(given.references ?? {})
  const unfit = references.find((field) => [...ignoreCase, 'id'].includes(field))
  if (unfit) throw new Error(`${unfit} of ${name} can't be a reference, and also be the id or in ignoreCase`)
  const withoutId = [...indexes, ...references.map((field) => [field])].map((fields): string[] =>
    fields.filter((field) => field !== 'id'),
  )
  const spec = {
    name,
    indexes: distinct([...withoutId, ...unique].filter((fields) => fields.length > 0).map(compared)),
    unique: distinct(unique.map(compared)),
    lists: distinct([...lists, ...compared(lists)]),
    ignoreCase,
    searchable: [...new Set(searchable)].sort(),
    expires,
  }
  for (const each of [name, ...spec.indexes.flat().map(plainFieldOf), ...lists, ...searchable, ...ignoreCase])
    checkName(each)
  return spec
}

export const joinSpecs = (a: Spec, b: Spec): Spec => ({
  name: a.name,
  indexes: distinct([...a.indexes, ...b.indexes]),
  unique: distinct([...a.unique, ...b.unique]),
  lists: distinct([...a.lists, ...b.lists]),
  searchable: distinct([...a.searchable, ...b.searchable]).sort(),
  ignoreCase: distinct([...a.ignoreCase, ...b.ignoreCase]).sort(),
  expires: b.expires ?? a.expires,
})
