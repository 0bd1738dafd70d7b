import type { Awaitable } from '../../core/async/control-flow.js'
import type { Change, Doc } from './documents.js'
import type { Filter, Where } from './filters.js'

type Field<T> = keyof T & string

/** The fields that can hold values of this type. */
type FieldOf<T, Value> = { [K in Field<T>]: [Extract<T[K], Value>] extends [never] ? never : K }[Field<T>]

/** A foreign key: an entry of a collection's `references`. */
export interface Reference {
  /** The name of the collection that has the referenced documents. */
  to: string
  /**
   * What happens when a referenced document is deleted. With `'restrict'`, the default, the deletion fails with CONFLICT
   * (409). With `'cascade'`, the documents that refer to it are deleted too.
   */
  onDelete?: 'restrict' | 'cascade'
  /** @internal Returns the values that the referenced documents must have, given the first document of a write. */
  where?: (doc: object) => Record<string, string>
}

/**
 * Declares a collection and its indexes, for `store.collection(spec)`. A change takes effect at the next startup, when
 * the store creates the new indexes and drops those of its own that are no longer declared.
 *
 * @example
 * const products = store.collection<Product>({
 *   name: 'products',
 *   indexes: [['shopId'], ['shopId', 'price'], ['tags']],
 *   unique: ['sku', ['shopId', 'name']],
 *   lists: ['tags'],
 *   searchable: ['name', 'description'],
 * })
 */
export interface CollectionSpec<T> {
  /** The name of the collection. It starts with a letter, followed by letters, digits, `_` or `-`. */
  name: string
  /**
   * The indexes. Each lists the fields that a query tests for equality, followed by at most one field that it sorts by
   * or tests with `range()`. A query that no index supports throws an error that names the index to add.
   */
  indexes?: Field<T>[][]
  /**
   * The fields whose values must be unique. An inner array makes a combination of fields unique. A write of a duplicate
   * fails with CONFLICT (409), and existing duplicates make startup fail. Missing and null values never count as
   * duplicates. Each entry is also an index.
   */
  unique?: (Field<T> | Field<T>[])[]
  /** The fields that hold arrays. A filter on one means "contains". An index can have one such field, as its first. */
  lists?: Field<T>[]
  /** The fields that the `search` option looks in. Each must hold a string or an array of strings. */
  searchable?: Field<T>[]
  /**
   * The text fields whose filters and unique rules ignore letter case and Unicode form. Sorting and `range()` also
   * ignore accents. Values are stored and returned as they were given. Adding a field here applies to existing
   * documents at the next startup, which fails if they then break a unique rule.
   */
  ignoreCase?: Field<T>[]
  /**
   * Foreign keys: the fields that hold the id of a document in another collection, or `null`. Writing an id that does
   * not exist fails with a 422. Each field also gets an index. A field in `lists` holds several ids, and a deleted
   * document's id is taken out of it.
   */
  references?: { [K in Field<T>]?: Reference }
  /**
   * Called when the store has changed a document because of its `references`, so that you can publish an event. `after`
   * is `undefined` if the document was deleted. Otherwise a reference was set to null, or taken out of a list.
   */
  onCascade?(before: T, after: T | undefined): Awaitable<unknown>
  /**
   * Called for each document that comes back from the trash, with the record whose deletion had cascaded to it. Without
   * this, `onCascade` is called with the document as both arguments.
   */
  onRestore?(doc: T): Awaitable<unknown>
  /**
   * Called once documents that a deletion cascaded to can no longer be restored. Remove here, and not in `onCascade`,
   * what they point to, such as files.
   */
  onPurge?(docs: T[]): Awaitable<unknown>
  /**
   * A field that holds an ISO time, after which the document is deleted. Deletion can be about a minute late, so check
   * the field when you read, too.
   */
  expires?: Field<T>
}

/**
 * A field to sort by: `'price'` is ascending, and `'-price'` is descending. Ties are ordered by id. Null sorts lowest,
 * and strings are compared by Unicode code point, so upper case comes before lower case, unless the field is in `ignoreCase`.
 */
export type Sort<T> = Field<T> | `-${Field<T>}`

export interface Selection<T> {
  /** The field to sort by, with a leading `-` for descending order. Defaults to newest first. */
  sort?: Sort<T>
  /**
   * Matches only documents whose `searchable` fields contain every word of this text. Case and accents are ignored.
   * A word that ends in `*` is a prefix. There is no ranking or stemming.
   */
  search?: string
  /** @internal Lets the sorted field's own index serve any filter. */
  mayScanSort?: boolean
}

/** The options of `collection.page()`. */
export interface PageOptions<T> extends Paging, Selection<T> {
  /**
   * How many documents to skip, for numbered pages. Defaults to 0. Over 10,000, it fails with a 422. A larger offset is
   * slower, so prefer `cursor`.
   */
  offset?: number
}

/** The input of cursor-based pagination. */
export interface Paging {
  /** The maximum number of items on the page. */
  limit: number
  /**
   * The `nextCursor` of the previous page. Leave it out for the first page. A cursor from a different sort order fails
   * with a 422.
   */
  cursor?: string
}

/** One page of results. */
export interface Page<T> {
  /** The items on this page, in order. */
  items: T[]
  /** The `cursor` to pass for the next page, or `null` if this is the last page. */
  nextCursor: string | null
}

/**
 * The options of `collection.update()`.
 *
 * @example
 * // The check and the change are one atomic step, so two buyers cannot both take the last item.
 * const taken = await stock.update(id, {}, { where: { left: range({ gte: 1 }) }, increment: { left: -1 } })
 * if (!taken) throw new AppError('CONFLICT', 'This item is out of stock')
 */
export interface UpdateOptions<T> {
  /** Updates the document only if it also matches this filter. The filter needs no index. */
  where?: Filter<T>
  /**
   * Adds to numeric fields atomically. `'version'` adds 1 to that field, and `{ stock: -2 }` adds the given amounts. A
   * missing or null value counts as 0.
   */
  increment?: Field<T> | { [K in FieldOf<T, number>]?: number }
}

/** The options of `collection.aggregate()`. */
export interface AggregateOptions<T> {
  /**
   * Gives one row for each value of this field. A field in `lists` counts under each of its values. Without it, there
   * is one row for all matches.
   */
  groupBy?: keyof T & string
  /** Groups a field that holds ISO times by day, month or year. The keys look like `2027-03`. */
  interval?: 'day' | 'month' | 'year'
  /** The time zone of `interval`, such as `Europe/Oslo`. Defaults to UTC. A date with no time is never shifted. */
  timeZone?: string
  /** The fields to add up. Values that are not numbers are ignored. */
  sum?: (keyof T & string)[]
  /** The fields to find the lowest value of. They hold numbers or strings, such as ISO times. */
  min?: (keyof T & string)[]
  /** The fields to find the highest value of. */
  max?: (keyof T & string)[]
  /** Counts only the documents that match this search. */
  search?: string
}

/** One row of the result of `collection.aggregate()`. */
export interface AggregateRow {
  /** The value of `groupBy`. It is `null` for the documents that have none, and if there is no `groupBy`. */
  key: string | number | boolean | null
  /** The number of documents. */
  count: number
  /** The sum of each field in `sum`. */
  sum?: Record<string, number>
  /** The lowest value of each field in `min`, or `null` if no document has one. */
  min?: Record<string, string | number | null>
  /** The highest value of each field in `max`, or `null` if no document has one. */
  max?: Record<string, string | number | null>
}

/**
 * A collection of plain JSON documents, each with a string `id`. Each write is atomic. Outside a transaction, it is on
 * disk when its promise resolves. A query needs a matching index: see `CollectionSpec`. While the database is
 * unreachable, calls fail with UNAVAILABLE (503).
 *
 * @example
 * const notes = store.collection<Note>({ name: 'notes', indexes: [['ownerId']] })
 *
 * const id = newId()
 * await notes.insert({ id, ownerId: actor.id, title: 'Draft' })
 * await notes.update(id, { title: 'Final' })
 * const { items, nextCursor } = await notes.page({ ownerId: actor.id }, { limit: 20 })
 */
export interface Collection<T extends Doc> {
  /** Resolves to the document with this id, or to `undefined` if there is none. */
  get(id: string): Promise<T | undefined>
  /** Resolves to the documents with these ids, in no particular order. Ids that do not exist are left out. */
  getMany(ids: readonly string[]): Promise<T[]>
  /** Adds a document. It fails with CONFLICT (409) if the id or the value of a unique field is already taken. */
  insert(doc: T): Promise<void>
  /**
   * Adds many documents in one transaction, much faster than one by one. If one fails as it would with `insert`, none is
   * added. A transaction has a time limit, so add at most a few thousand in one call.
   */
  insertMany(docs: readonly T[]): Promise<void>
  /**
   * Sets the fields in `changes`, and resolves to `{ before, after }`. Fields that are `undefined` stay unchanged, and
   * so does `id`. It resolves to `undefined` if no document has this id and matches `options.where`. It fails with
   * CONFLICT (409) if the value of a unique field is already taken.
   */
  update(id: string, changes: Partial<T>, options?: UpdateOptions<T>): Promise<Change<T> | undefined>
  /**
   * Deletes a document and resolves to it. It resolves to `undefined` if no document has this id and matches `where`.
   * A large cascade is finished in the background.
   */
  delete(id: string, where?: Filter<T>): Promise<T | undefined>
  /** Inserts the document, or completely replaces the one that has the same id. */
  upsert(doc: T): Promise<void>
  /**
   * Deletes every matching document, and resolves to how many there were. It works in batches, so it is atomic only
   * inside a transaction. It throws if a condition is `undefined`, because that would match every document.
   */
  deleteMany(where: Where<T>): Promise<number>
  /**
   * Resolves to the newest matching document, or to `undefined` if there is none. It throws if a condition is
   * `undefined`, because that would match every document.
   */
  findOne(where: Where<T>): Promise<T | undefined>
  /** Resolves to one page of matching documents, newest first unless `options.sort` is set. */
  page(where: Where<T>, options: PageOptions<T>): Promise<Page<T>>
  /**
   * Resolves to the number of matching documents. `options` takes `search`. The more that match, the longer it takes,
   * so it also takes `atMost`, a positive number at which to stop counting.
   */
  count(where: Where<T>, options?: { search?: string; atMost?: number }): Promise<number>
  /**
   * Resolves to counts and totals of the matching documents, which the database computes. The rows are ordered by
   * `key`. It fails with a 422 if there would be more than 10,000.
   *
   * @example
   * await invoices.aggregate({ status: 'sent' }, { groupBy: 'dueAt', interval: 'month', sum: ['amount'] })
   * // [{ key: '2027-03', count: 2, sum: { amount: 70 } }]
   */
  aggregate(where: Where<T>, options?: AggregateOptions<T>): Promise<AggregateRow[]>
  /**
   * Yields every matching document in batches (arrays), for use with `for await`. Each batch is read only when it is
   * needed, so the collection can be of any size. `options` takes `sort` and `search`.
   */
  stream(where: Where<T>, options?: Selection<T>): AsyncIterable<T[]>
  /** Resolves to the database's query plan for the same call to `page`. Use it to investigate a slow query. */
  explain(where: Where<T>, options: PageOptions<T>): Promise<unknown>
}
