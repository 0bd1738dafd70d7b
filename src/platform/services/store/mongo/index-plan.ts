import type { Document, IndexDescription, IndexDescriptionInfo } from 'mongodb'
import type { Declared, Spec } from '../driver.js'
import { pathOf } from '../text/ignore-case.js'
import { indexKeysOf, WORDS } from './rows.js'

const HAS_VALUE = { $type: ['string', 'number', 'bool', 'object', 'array'] }

type Index = IndexDescription & { name: string; key: Document }

export const presentIn = (fields: string[]) =>
  Object.fromEntries(fields.map((field) => [pathOf(field), HAS_VALUE]))
const ascending = (fields: string[]) => Object.fromEntries(fields.map((field) => [pathOf(field), 1]))
const uniqueName = (fields: string[]) => `unique.${fields.join('.')}`

function indexesOf(
  { indexes, unique, searchable, expires }: Spec,
  existing: IndexDescriptionInfo[],
): Index[] {
  const plain = [...indexes, ...(searchable.length > 0 ? [[WORDS]] : [])].map(indexKeysOf)
  return [
    // A partial index, so that nulls never count as duplicates, as in SQLite.
    ...unique.map((fields) => ({
      name: uniqueName(fields),
      key: ascending(fields),
      unique: true,
      partialFilterExpression: presentIn(fields),
    })),
    ...plain.map((key) => ({ name: nameForIndex(key, existing), key })),
    ...(expires ? [{ name: '_expires_1', key: { _expires: 1 }, expireAfterSeconds: 0 }] : []),
  ]
}

export type IndexPlan = ReturnType<typeof planIndexes>

/** Compares a spec with the indexes that exist. `recorded` names the indexes that `_specs` lists as the store's own. */
export function planIndexes(
  { spec, isWhole }: Declared,
  existing: IndexDescriptionInfo[],
  recorded: string[],
) {
  const wanted = indexesOf(spec, existing)
  const missing = wanted.filter((index) => !existing.some(({ name }) => name === index.name))
  // An index that someone created by hand, under another name, is used but is never recorded as the store's own.
  const ours = wanted.filter(({ name, key, unique }) => unique || name.startsWith(defaultName(key)))

  // The first release made each unique rule a sparse index, which allows only one null.
  const replaced = existing.filter(
    ({ name, key, unique, sparse }) =>
      unique &&
      sparse &&
      name === defaultName(key) &&
      spec.unique.some((fields) => isSameKey(key, ascending(fields))),
  )
  const unwanted = isWhole ? recorded.filter((name) => !wanted.some((index) => index.name === name)) : []
  return {
    spec,
    isWhole,
    wanted,
    missing,
    newUnique: spec.unique.filter((fields) => missing.some(({ name }) => name === uniqueName(fields))),
    unrecorded: ours.map(({ name }) => name).filter((name) => !recorded.includes(name)),
    surplus: [...unwanted, ...replaced.flatMap(({ name }) => name ?? [])],
  }
}

// Queries name the index in their hint. A hint that gives the keys fails once a second index has the same keys.

/** The name that MongoDB would give an index with these keys. */
export const defaultName = (key: Document) =>
  Object.keys(key)
    .map((field) => `${field}_1`)
    .join('_')

const isSameKey = (a: Document, b: Document) => JSON.stringify(a) === JSON.stringify(b)

/** The name of an existing index that serves these keys, or else a free name for a new one. */
function nameForIndex(key: Document, existing: IndexDescriptionInfo[]): string {
  // The index on `_id` has the collection's default collation, which is the one that queries use.
  const collation = JSON.stringify(existing.find(({ name }) => name === '_id_')?.collation)
  const serving = existing.find(
    (index) =>
      isSameKey(index.key, key) &&
      !index.partialFilterExpression &&
      !index.sparse &&
      JSON.stringify(index.collation) === collation,
  )
  if (serving?.name) return serving.name

  const name = defaultName(key)
  return existing.some((index) => index.name === name) ? `${name}.store` : name
}
