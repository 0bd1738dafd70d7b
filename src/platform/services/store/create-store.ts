import { instrument } from '../../core/instrumentation/activity.js'
import { instrumentedCollection } from './instrumented-collection.js'
import { withBatchedGets } from './scheduling/batched-gets.js'
import type { Referrer } from './references/referrers.js'
import { conditionsOf } from './filters.js'
import { createReferences } from './references/references.js'
import { createCollection } from './create-collection.js'
import type { Declared, Spec, Table } from './driver.js'
import type { Transactions } from './transactions.js'
import { createReadQueues } from './scheduling/read-queues.js'
import { joinSpecs, specOf } from './collection-spec.js'
import type { CollectionParts } from './store-internals.js'
import type { Store } from './store.js'
import type { Collection, CollectionSpec, Reference } from './collection.js'
import type { Doc } from './documents.js'

/** What opening a database gives. */
export interface Driver extends Pick<
  Store,
  'blobs' | 'mongo' | 'mongoSession' | 'onRecovery' | 'joinInstances' | 'ping' | 'close'
> {
  transactions: Transactions
  /** How many slow reads this database should run at once, in all and for one caller. */
  slowReadSlots: { limit: number; perCaller: number }
  table<T extends Doc>(spec: Spec): Table<T>
  /**
   * Creates the indexes of these specs. If a spec `isWhole`, it also drops the store's indexes that are no longer in
   * it.
   */
  index(specs: Declared[]): Promise<void>
}

/** Builds a `Store` from a database driver. */
export function createStore({ table, index, slowReadSlots, transactions, ...rest }: Driver): Store {
  const { inTransaction, afterCommit } = transactions
  const database = rest.mongo ? 'mongodb' : 'sqlite'
  const transaction = <T>(work: () => Promise<T>) =>
    instrument({ kind: 'store', database, operation: 'transaction' }, () => transactions.transaction(work))

  const readQueues = createReadQueues(slowReadSlots, inTransaction)

  const tablesByName = new Map<string, Table<Doc>>()
  function tableOf(name: string): Table<Doc> {
    const found = tablesByName.get(name) ?? table(specOf({ name }))
    tablesByName.set(name, found)
    return found
  }
  const references = createReferences({ ...transactions, transaction }, tableOf)

  const writeHandlers: (() => void)[] = []
  const afterWrite = () => void afterCommit(() => writeHandlers.forEach((handler) => handler()))

  /** The merged specs that modules have declared, by collection name. */
  const declared = new Map<string, Spec>()
  const opened = new Map<string, CollectionParts['declared']>()
  const unindexed = new Map<string, Spec>()

  function collection<T extends Doc>(given: CollectionSpec<T>, isWhole: boolean) {
    const spec = specOf(given)
    const add = (specs: Map<string, Spec>) =>
      specs.set(spec.name, joinSpecs(specs.get(spec.name) ?? spec, spec))
    add(unindexed)
    if (isWhole) add(declared)
    const driverTable = table<T>(spec)
    if (!isWhole) return open(spec, driverTable)

    tablesByName.set(spec.name, driverTable)
    for (const [field, reference] of Object.entries<Reference | undefined>(given.references ?? {})) {
      const referrer = { field, spec, table: driverTable, onCascade: given.onCascade, onPurge: given.onPurge }
      if (reference) references.declare({ ...reference, ...referrer } as Referrer)
    }
    const records = open(spec, references.enforceOn(spec, driverTable))
    opened.set(spec.name, {
      spec: declared.get(spec.name),
      hooks: given,
      records,
    } as CollectionParts['declared'])
    return records
  }

  function open<T extends Doc>(spec: Spec, table: Table<T>): Collection<T> {
    const calls = createCollection(spec, table, { inTransaction, readQueues, afterWrite, transaction })
    return withBatchedGets(instrumentedCollection(calls, database, spec.name))
  }

  async function indexed(): Promise<void> {
    const specs = [...unindexed.values()].map((spec) => {
      const whole = declared.get(spec.name)
      return { spec: whole ?? spec, isWhole: whole !== undefined }
    })
    unindexed.clear()
    if (specs.length > 0) await index(specs)
  }

  const store: Store = {
    ...rest,
    collection: (spec) => collection(spec, true),
    collections: () =>
      Object.fromEntries(
        [...declared].map(([name, spec]) => [name, open(spec, references.enforceOn(spec, table(spec)))]),
      ),
    batchWrites: (name) => ({
      update: (ids, changes, where) => tableOf(name).updateMany(ids, changes, conditionsOf(where, [])),
      delete: (ids, where) => tableOf(name).deleteMany(ids, conditionsOf(where, [])),
    }),
    cascadesFrom: references.cascadesFrom,
    referencesTo: references.referencesTo,
    cascades: references.cascades,
    partsOf: (name) => ({
      table: tableOf(name),
      references: references.referencesFrom(name),
      declared: opened.get(name),
    }),
    indexed,
    forMigrations: () => ({ ...store, collection: (spec) => collection(spec, false) }),
    transaction,
    outsideTransaction: transactions.outside,
    currentTransaction: () => transactions.current()?.attempt,
    inTransaction,
    afterCommit,
    onWrite: (handler) => void writeHandlers.push(handler),
  }
  return store
}
