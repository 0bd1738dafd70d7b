import type { Collection, CollectionSpec } from './collection.js'
import type { Spec, Table } from './driver.js'
import type { Keeper } from './references/deletion.js'
import type { Filter } from './filters.js'
import type { Batch, Doc } from './documents.js'

/** The methods of `Store` that only the platform calls. */
export interface StoreInternals {
  /**
   * Returns every declared collection by name, for `shallot console`.
   * @internal
   */
  collections(): Record<string, Collection<Doc>>
  /**
   * Writes to many documents of a declared collection in one call. References are not enforced. It is for the job queue.
   * @internal
   */
  batchWrites<T extends Doc>(name: string): BatchWrites<T>
  /**
   * Returns the fields that refer to this collection.
   * @internal
   */
  referencesTo(name: string): { collection: string; field: string; isRestriction: boolean }[]
  /**
   * The cascades that are too large for one transaction. Their first documents are deleted at once, and those that
   * refer to them later.
   * @internal
   */
  cascades: {
    /** Calls `handler` inside the transaction that deletes such documents. */
    onUnfinished(handler: (deleted: Batch) => Promise<void>): void
    /** Does the next part in a short transaction. Resolves to whether nothing refers to them any more. */
    advance(deleted: Batch): Promise<boolean>
    /** Runs `work`, which deletes this document. Its cascade, of any size, is then passed to the keeper. */
    toTrash<T>(root: Required<Batch>, work: () => T): T
    keepWith(keeper: Keeper): void
  }
  /**
   * What it takes to put deleted documents back into a collection, which need not be declared.
   * @internal
   */
  partsOf(name: string): CollectionParts
  /**
   * Calls `handler` after each insert or update has been committed, in the async context of the code that wrote.
   * @internal
   */
  onWrite(handler: () => void): void
  /**
   * Calls `handler` when the database recovers after writes that reported a failure but may have been applied.
   * @internal
   */
  onRecovery?(handler: () => unknown): void
  /**
   * Makes this instance known to the others that use the database, and resolves when it may write. It is missing if the
   * database takes only one server.
   * @internal
   */
  joinInstances?(watcher: InstanceWatcher): Promise<Instances>
  /**
   * Rejects if the database is unavailable. The readiness health check calls it.
   * @internal
   */
  ping(): Promise<void>
  /**
   * Closes the database, at shutdown.
   * @internal
   */
  close(): Promise<void>
}

export interface CollectionParts {
  /** It enforces no references. */
  table: Pick<Table<Doc>, 'getMany' | 'hold' | 'insertMany' | 'update'>
  references: { field: string; to: string; isList: boolean }[]
  /** Missing while its module is disabled. */
  declared?: {
    spec: Spec
    hooks: Pick<CollectionSpec<Doc>, 'onCascade' | 'onRestore' | 'onPurge'>
    records: Collection<Doc>
  }
}

/** Each resolves to how many of the documents with these ids matched the filter. */
export interface BatchWrites<T> {
  update(ids: string[], changes: Partial<T>, where: Filter<T>): Promise<number>
  delete(ids: string[], where: Filter<T>): Promise<number>
}

export interface InstanceWatcher {
  redis?: { readonly isUp: boolean }
  /** Called when an instance whose events can't reach this one has started or stopped. */
  onGap: () => void
}

export interface Instances {
  /** Whether the events of every other instance reach this one, as long as its own Redis, if it has one, is up. */
  areAllHeard(): boolean
  leave(): Promise<void>
}
