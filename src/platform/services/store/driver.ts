import type { Change, Doc, Increments } from './documents.js'
import type { Condition, Scalar } from './filters.js'
import type { Offsets } from './queries/zone-offsets.js'

// The interface that a database driver implements. Query planning, cursors and the rules of transactions are shared
// code, so they cannot differ between drivers.

/** A `CollectionSpec` that has been validated and normalised. */
export interface Spec {
  name: string
  /** Includes an index for each entry of `unique`. */
  indexes: string[][]
  unique: string[][]
  lists: string[]
  searchable: string[]
  /** `indexes` and `unique` name the collation keys of these fields, and `lists` names both. See ignore-case.ts. */
  ignoreCase: string[]
  expires?: string
}

/** The fields from which each write derives search words and collation keys. A migration's spec may not name them. */
export type DerivedFields = Pick<Spec, 'searchable' | 'ignoreCase'>

export interface Declared {
  spec: Spec
  /** True if the spec is everything that modules declare for the collection. A migration's spec may be partial. */
  isWhole: boolean
}

/** A search word that ends in `*`. */
export interface Prefix {
  prefix: string
  /** If few words start with the prefix: those words. A document has the prefix exactly if it has one of them. */
  words?: string[]
  /** Set if many documents have the prefix. */
  isCommon?: boolean
}

export type SearchTerm = string | Prefix

/** One OR alternative of a query, and how to find its documents: by a search word, by an index, or else by id. */
export interface Branch {
  conditions: Condition[]
  index?: string[]
  word?: SearchTerm
  /** Further search words, which each document must also contain. */
  words?: SearchTerm[]
}

/** Sorts by `field` and then by id, or by id alone if there is no field. */
export interface Order {
  field?: string
  isDescending: boolean
}

export const NEWEST_FIRST: Order = { isDescending: true }

export interface Key {
  id: string
  value: Scalar
}

/** What `aggregate` computes. */
export interface Grouping {
  field?: string
  /** Groups by this many characters of the field's ISO time in UTC. */
  dateLength?: number
  /** Makes it the local time instead. A time whose offset is `null` has the number of its span as its key. */
  offsets?: Offsets
  totals: { operation: 'sum' | 'min' | 'max'; field: string }[]
}

export interface Group {
  key: Scalar
  /** If the key is a collation key: the lowest of its spellings. */
  spelling?: Scalar
  count: number
  /** In the order of `Grouping.totals`. */
  totals: Scalar[]
}

/** The queries whose cost depends on their filter. */
export interface Queries<T extends Doc> {
  /** Reads the newest matches in one query. It takes up to 500 branches, each of which must be readable in id order. */
  newest(branches: Branch[], limit: number, options?: { isBoundedInBytes: boolean }): Promise<T[]>
  /**
   * Returns the keys of the first `limit` matches, and possibly more. Without an order, any `limit` matches will do.
   */
  keys(branch: Branch, limit: number, order?: Order): Promise<Key[]>
  count(branch: Branch, atMost?: number): Promise<number>
  /** Returns the groups in any order, and at most `limit` of them. */
  aggregate(branch: Branch, grouping: Grouping, limit: number): Promise<Group[]>
}

export interface Table<T extends Doc> extends Queries<T> {
  get(id: string): Promise<T | undefined>
  getMany(ids: readonly string[]): Promise<T[]>
  /** The words for `Prefix.words`. If there are more than `limit`, it returns more than `limit`, but not all. */
  wordsStartingWith(prefix: string, limit: number): Promise<string[]>
  /**
   * Resolves to how many of these documents exist and match. No other transaction can delete one of them and commit along with
   * this one.
   */
  hold(ids: string[], where?: Condition[]): Promise<number>
  insert(doc: T): Promise<void>
  /** Call it in a transaction. */
  insertMany(docs: T[]): Promise<void>
  upsert(doc: T): Promise<void>
  update(
    id: string,
    changes: Partial<T>,
    where: Condition[],
    increments: Increments,
  ): Promise<Change<T> | undefined>
  /** Changes the documents that have one of these ids and meet the conditions. Resolves to how many there were. */
  updateMany(ids: string[], changes: Partial<T>, where: Condition[], increments?: Increments): Promise<number>
  delete(id: string, where: Condition[]): Promise<T | undefined>
  /** Deletes the documents that have one of these ids and meet the conditions. Resolves to how many there were. */
  deleteMany(ids: string[], where: Condition[]): Promise<number>

  /** The same queries, for when they may take long. They leave the event loop free, and stop when `signal` aborts. */
  slow(signal?: AbortSignal): Queries<T>
  /** Returns the query plan of `keys` for each branch, or that of `newest` if there is no order. */
  explain(branches: Branch[], limit: number, order?: Order): Promise<unknown>
}
