import type { Readable } from 'node:stream'
import type { Db } from 'mongodb'

/** Documents are plain JSON. */
export interface Doc {
  id: string
}

type Field<T> = keyof T & string

/** Fields that must be equal; for a list field, a value it must hold. `undefined` matches anything. */
export type Filter<T> = { [K in keyof T]?: T[K] extends (infer Item)[] ? Item : T[K] }

/** One filter, or alternatives that no document matches twice. */
export type Where<T> = Filter<T> | Filter<T>[]

export interface CollectionSpec<T> {
  name: string
  /** The sets of fields that pages are filtered by. A filter that none of them serves is refused. */
  indexes?: Field<T>[][]
  /** To have no value, leave the field out: MongoDB allows only one `null`. */
  unique?: Field<T>[]
  /** The fields that hold arrays. An index may have one, as its first field. */
  lists?: Field<T>[]
  /** A field with an ISO time. Documents go about a minute after it, so readers check it too. */
  expires?: Field<T>
}

export interface Paging {
  limit: number
  cursor?: string
}

export interface Page<T> {
  items: T[]
  nextCursor: string | null
}

export interface Change<T> {
  before: T
  after: T
}

export interface UpdateOptions<T> {
  where?: Filter<T>
  increment?: Field<T>
}

/** Each write is atomic, and on disk when its promise resolves. Lists are in falling order of id. */
export interface Collection<T extends Doc> {
  get(id: string): Promise<T | undefined>
  getMany(ids: readonly string[]): Promise<T[]>
  /** Fails with CONFLICT if the id or a unique field is taken. */
  insert(doc: T): Promise<void>
  /** Resolves to `undefined` if no document has that id and meets the condition. */
  update(id: string, changes: Partial<T>, options?: UpdateOptions<T>): Promise<Change<T> | undefined>
  delete(id: string, where?: Filter<T>): Promise<T | undefined>
  page(where: Where<T>, paging: Paging): Promise<Page<T>>
  /** Every match, in batches that are read as they are consumed. */
  stream(where: Where<T>): AsyncIterable<T[]>
  /** The database's own plan for a page. */
  explain(where: Where<T>, paging: Paging): Promise<unknown>
}

export interface ByteRange {
  start: number
  /** Inclusive, as in HTTP. */
  end: number
}

export interface Blobs {
  /** Stores all of the content, or nothing. */
  put(id: string, content: AsyncIterable<Buffer>): Promise<void>
  /** Fails with NOT_FOUND before there is a stream. */
  open(id: string, range?: ByteRange): Promise<Readable>
  delete(id: string): Promise<void>
}

export interface Store {
  collection<T extends Doc>(spec: CollectionSpec<T>): Collection<T>
  blobs: Blobs
  /** The driver's own handle, for aggregations. Absent on the embedded database. */
  mongo?: Db
  /** Resolves when the indexes of the collections declared so far exist. */
  indexed(): Promise<void>
  /** Calls `handler` when the database is back after writes that failed, yet may have happened. */
  onRecovery?(handler: () => unknown): void
  /** For a server that begins to serve: whether it is the only one on this database. Absent if it can't tell. */
  isAlone?(): boolean
  ping(): Promise<void>
  close(): Promise<void>
}
