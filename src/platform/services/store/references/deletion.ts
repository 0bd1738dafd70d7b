import { AsyncContext } from '../../../core/async/async-context.js'
import type { Batch, Doc } from '../documents.js'
import type { Spec, Table } from '../driver.js'
import { matches, type Condition } from '../filters.js'
import type { Transactions } from '../transactions.js'
import { cascade, type Keep, type Progress } from './cascade.js'
import type { Referrers } from './referrers.js'
import { createRestrictions } from './restrictions.js'

const ROOTS_AT_ONCE = 100

/** What one attempt at a transaction has done to references. */
interface State extends Progress {
  /** Its latest deletion. */
  last: Promise<unknown>
  /** The documents that it has deleted, and that something may still refer to. */
  unfinished: Batch[]
  hasAddedReferences: boolean
}

/** Keeps what cascades delete. */
export interface Keeper {
  keep: Keep
  /** Resolves to those of these documents that have come back since, and that another deletion has taken. */
  deletedAgain(deleted: Required<Batch>): Promise<string[]>
}

const ownerRemoval = new AsyncContext<{ onDeleted(count: number): void }>()

/**
 * Runs `work`, which removes a deleted owner's data. No reference stops a deletion in it: one that would is set to null
 * instead. `onDeleted` is told of the progress.
 */
export const removingOwner = <T>(onDeleted: (count: number) => void, work: () => T) =>
  ownerRemoval.run({ onDeleted }, work)

/** Deletes documents by the `onDelete` rules of the references to them. */
export function createDeletion(
  referrers: Referrers,
  transactions: Pick<Transactions, 'current' | 'transaction' | 'afterCommit'>,
  tableOf: (name: string) => Table<Doc>,
) {
  const refuseIfRestricted = createRestrictions(referrers, transactions)
  const unfinishedHandlers: ((deleted: Batch) => Promise<void>)[] = []
  const states = new WeakMap<object, State>()
  const running = new AsyncContext<State>()
  /** The document that is being moved to the trash. A deletion that its `onCascade` makes is not part of that. */
  const trashing = new AsyncContext<Required<Batch>>()
  let keeper: Keeper | undefined

  function stateOf(attempt: object = {}): State {
    const state = states.get(attempt) ?? {
      documents: 0,
      last: Promise.resolve(),
      unfinished: [],
      hasAddedReferences: false,
    }
    states.set(attempt, state)
    return state
  }

  /** A transaction's deletions share one allowance. They run one by one, or two could both report the same document. */
  const inTransaction = <T>(work: (state: State) => Promise<T>) =>
    transactions.transaction(() => {
      const state = stateOf(transactions.current()?.attempt)
      // An `onCascade` may delete too.
      if (running.getStore() === state) return work(state)
      const result = state.last.then(() => running.run(state, work, state))
      state.last = result
      return result
    })

  async function report(count: number): Promise<void> {
    const removal = ownerRemoval.getStore()
    if (removal) await transactions.afterCommit(() => removal.onDeleted(count))
  }

  async function handOver(unfinished: Batch[]): Promise<void> {
    for (const batch of unfinished) for (const handler of unfinishedHandlers) await handler(batch)
  }

  const deleteRoots = <T extends Doc>(
    { name, lists }: Spec,
    table: Table<T>,
    ids: string[],
    where: Condition[],
  ) =>
    inTransaction(async (state) => {
      // Writing first gives it the same chance as the creates on other instances that refer to these documents.
      await table.hold(ids)
      const docs = (await table.getMany(ids)).filter((doc) => matches(doc, where, lists))
      if (docs.length === 0) return docs
      const toTrash = trashing.getStore()
      const isKept = toTrash?.collection === name && toTrash.ids.join() === ids.join()
      const roots = isKept ? toTrash : { collection: name, ids: docs.map(({ id }) => id) }
      if (!ownerRemoval.getStore()) await refuseIfRestricted(roots, state.hasAddedReferences)
      const unfinished = await cascade(referrers, roots, state, keeper?.keep)
      state.unfinished.push(...unfinished)
      await handOver(unfinished)
      await table.deleteMany(roots.ids, [])
      return docs
    })

  return {
    /** Call it in a transaction that sets references. */
    noteReferences: () => void (stateOf(transactions.current()?.attempt).hasAddedReferences = true),

    /**
     * Call it before adding documents. One that takes the id of a document which this transaction has deleted must not
     * inherit what is left of that one's cascade.
     */
    finishFor(collection: string, docs: Doc[]): Promise<void> | undefined {
      const { unfinished = [] } = states.get(transactions.current()?.attempt ?? {}) ?? {}
      const isTaken = (batch: Batch) =>
        batch.collection === collection && docs.some(({ id }) => batch.ids.includes(id))
      if (!unfinished.some(isTaken)) return undefined
      return inTransaction(async () => {
        for (let batch; (batch = unfinished.pop());)
          unfinished.push(...(await cascade(referrers, batch, { documents: 0 }, keeper?.keep)))
      })
    },

    async delete<T extends Doc>(spec: Spec, table: Table<T>, id: string, where: Condition[]) {
      const isReferredTo = referrers.to(spec.name).length > 0
      const doc = isReferredTo
        ? (await deleteRoots(spec, table, [id], where))[0]
        : await table.delete(id, where)
      if (doc) await report(1)
      return doc
    },

    async deleteMany<T extends Doc>(spec: Spec, table: Table<T>, ids: string[], where: Condition[]) {
      let count = 0
      if (referrers.to(spec.name).length === 0) count = await table.deleteMany(ids, where)
      else
        for (let start = 0; start < ids.length; start += ROOTS_AT_ONCE)
          count += (await deleteRoots(spec, table, ids.slice(start, start + ROOTS_AT_ONCE), where)).length
      await report(count)
      return count
    },

    cascades: {
      onUnfinished: (handler: (deleted: Batch) => Promise<void>) => void unfinishedHandlers.push(handler),

      keepWith: (given: Keeper) => void (keeper = given),
      toTrash: <T>(root: Required<Batch>, work: () => T) => trashing.run(root, work),

      advance: ({ collection, ids, trashId }: Batch) =>
        inTransaction(async (progress) => {
          // A new document may have taken a deleted one's id.
          const reused = (await tableOf(collection).getMany(ids)).map(({ id }) => id)
          // Their cascade now belongs to that deletion, and this one's trash could no longer keep it.
          const again = (trashId && (await keeper?.deletedAgain({ collection, ids, trashId }))) || []
          const left = ids.filter((id) => !reused.includes(id) && !again.includes(id))
          const roots = { collection, ids: left, trashId }
          const unfinished = await cascade(referrers, roots, progress, keeper?.keep)
          await handOver(unfinished.filter((batch) => batch !== roots))
          await report(progress.documents)
          return !unfinished.includes(roots)
        }),
    },
  }
}
