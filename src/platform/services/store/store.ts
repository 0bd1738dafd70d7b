import type { Readable } from 'node:stream'
import type { ClientSession, Db } from 'mongodb'
import type { Collection, CollectionSpec } from './collection.js'
import type { Doc } from './documents.js'
import type { StoreInternals } from './store-internals.js'

/** A part of a blob, as in an HTTP `Range` header. */
export interface ByteRange {
  /** The offset of the first byte, counted from 0. */
  start: number
  /** The offset of the last byte, which is included. */
  end: number
}

/**
 * Stores file content of any size, as `store.blobs`. The content goes to S3 if `S3_BUCKET` is set, otherwise to GridFS
 * on MongoDB, or to `DATA_DIR` on SQLite. Blobs are never part of a transaction. They have no metadata, so keep a
 * file's name, type and size in a collection.
 *
 * @example
 * const id = newId()
 * await store.blobs.put(id, Readable.from([Buffer.from('Hello')]))
 * const content = await store.blobs.open(id)
 */
export interface Blobs {
  /**
   * Stores the content under `id`. Use a new id from `newId()` for each blob. If the stream fails, nothing is stored.
   */
  put(id: string, content: AsyncIterable<Buffer>): Promise<void>
  /** Resolves to a stream of the content, or of one range of it. It fails with NOT_FOUND if there is no such blob. */
  open(id: string, range?: ByteRange): Promise<Readable>
  /** Deletes a blob. It does nothing if there is no such blob. */
  delete(id: string): Promise<void>
  /** Yields the id of every blob, in no particular order. */
  list(): AsyncIterable<string>
}

/**
 * The database, which a module receives as `store`. It behaves the same on the embedded SQLite database and on MongoDB.
 *
 * @example
 * const orders = store.collection<Order>({ name: 'orders', indexes: [['buyerId']] })
 *
 * await store.transaction(async () => {
 *   await orders.insert(order)
 *   await events.publish({ name: 'order.placed', data: order })
 * })
 */
export interface Store extends StoreInternals {
  /** Declares a collection with its indexes, and returns it. Call it in `setup`. */
  collection<T extends Doc>(spec: CollectionSpec<T>): Collection<T>
  /** Returns the names of the collections that a deletion in this one cascades to. Do not call it in `setup`. */
  cascadesFrom(name: string): string[]
  /** Stores file content. See `Blobs`. */
  blobs: Blobs
  /**
   * Runs `work` in a transaction, and resolves to its result. Every collection call, `enqueue` and `publish` inside
   * `work` is committed together, with no handle to pass. A nested transaction joins the outer one. If `work` throws,
   * or a store call fails, everything is rolled back, even if you catch that call's error. `work` may run again after a
   * conflict, so do not call external services in it. After 5 seconds it is rolled back, and fails with UNAVAILABLE
   * (503).
   */
  transaction<T>(work: () => Promise<T>): Promise<T>
  /**
   * Runs `read` outside the current transaction, so that it sees only committed data. Do not write in it: on SQLite, the
   * write would wait for the transaction that is waiting for it.
   */
  outsideTransaction<T>(read: () => Promise<T>): Promise<T>
  /** Returns an object that stands for this attempt at the current transaction, as a key for what to read only once in it. */
  currentTransaction(): object | undefined
  /** Returns whether the calling code is running inside a transaction. */
  inTransaction(): boolean
  /**
   * Runs `task` after the current transaction commits, and never if it is rolled back. An error from `task` is then
   * only logged. Outside a transaction, it runs `task` at once.
   */
  afterCommit(task: () => unknown): Promise<void>
  /**
   * The MongoDB driver's `Db`, for joins and other queries that collections lack. It is `undefined` on SQLite. A
   * document's `id` is stored as `_id`. Remove the internal fields, which start with `_`, from results.
   */
  mongo?: Db
  /**
   * Returns the current transaction's session. Pass it as `session` to make a call on `mongo` part of that transaction.
   */
  mongoSession?(): ClientSession | undefined
  /**
   * Builds the indexes of the collections declared so far, and resolves when they exist. The platform calls it at
   * startup, so you need it only in a migration.
   */
  indexed(): Promise<void>
  /**
   * Returns the store that migrations receive. A spec given to it may be partial: indexes are added, and never dropped.
   * It also lets a test open a module's collection without repeating the whole spec.
   */
  forMigrations(): Store
}
