import { setImmediate } from 'node:timers/promises'
import { AsyncContext } from '../../../core/async/async-context.js'
import type { Awaitable } from '../../../core/async/control-flow.js'
import { AppError } from '../../../core/errors/app-error.js'
import { fieldOf, type Doc } from '../documents.js'
import type { Spec, Table } from '../driver.js'
import type { Store } from '../store.js'
import { matches, type Condition, type Filter } from '../filters.js'
import type { Collection, Reference } from '../collection.js'

/** A field that refers to another collection, with the means to find and change the documents that have it. */
export interface Referrer extends Reference {
  field: string
  spec: Spec
  table: Table<Doc>
  collection: Collection<Doc>
  onCascade?: (before: Doc, after: Doc | undefined) => Awaitable<unknown>
}

/** A cascade ends each transaction after about this long, so that it keeps no other write waiting. */
const BATCH_MS = 50
const PAGE = 50
const MAX_DEPTH = 100
const UNFINISHED = Symbol('unfinished')

const unrestricted = new AsyncContext<true>()

/** Runs `work` so that no reference stops a deletion. A reference that would is set to null instead. */
export const withoutRestrictions = <T>(work: () => T) => unrestricted.run(true, work)

export const keyOf = (collection: string, id: string) => `${collection}/${id}`
const filterOf = ({ field }: Referrer, id: string) => ({ [field]: id }) as Filter<Doc>

/** Returns a function that deletes a document by the `onDelete` rules of the references to it. */
export function createCascade(transaction: Store['transaction'], referrersTo: (name: string) => Referrer[]) {
  /** `path` has the keys of the documents that are being deleted, from the first one down to this one. */
  async function refuseIfRestricted(name: string, id: string, path: string[]): Promise<void> {
    if (path.length > MAX_DEPTH)
      throw new AppError(
        'CONFLICT',
        `This can't be deleted: its records are nested more than ${MAX_DEPTH} deep`,
      )
    const reason = path.length === 1 ? 'that refer to it' : `that refer to its ${name}`
    for (const referrer of referrersTo(name).filter(({ onDelete }) => onDelete !== 'cascade')) {
      if ((await nextPage(referrer, id, path, path.length + 1)).length > 0)
        throw new AppError(
          'CONFLICT',
          `This can't be deleted, because there are ${referrer.spec.name} ${reason}`,
        )
    }
  }

  /** A cascade takes several transactions, so this looks for a restriction before the first deletes anything. */
  async function checkCascade(name: string, id: string, path: string[]): Promise<void> {
    await refuseIfRestricted(name, id, path)
    for (const referrer of referrersTo(name)) {
      const child = referrer.spec.name
      if (referrer.onDelete !== 'cascade' || referrersTo(child).length === 0) continue
      for await (const batch of referrer.collection.stream(filterOf(referrer, id))) {
        for (const doc of batch.filter(({ id }) => !path.includes(keyOf(child, id))))
          await checkCascade(child, doc.id, [...path, keyOf(child, doc.id)])
      }
    }
  }

  async function nextPage(referrer: Referrer, id: string, path: string[], limit: number): Promise<Doc[]> {
    const { items } = await referrer.collection.page(filterOf(referrer, id), { limit })
    return items.filter((doc) => !path.includes(keyOf(referrer.spec.name, doc.id)))
  }

  /** Deletes one document that refers to `id`, or clears its reference. Resolves to false if the batch ended first. */
  async function deleteOrDetach(
    referrer: Referrer,
    doc: Doc,
    id: string,
    path: string[],
    endsAt: number,
  ): Promise<boolean> {
    const { spec, table, field, onDelete, onCascade } = referrer
    const where: Condition[] = [{ kind: 'equal', field, value: id }]
    if (onDelete === 'cascade' && (path.length < MAX_DEPTH || !unrestricted.getStore())) {
      const deleted = await deleteBatch(spec, table, doc.id, where, path, endsAt)
      if (deleted === UNFINISHED) return false
      if (deleted) await onCascade?.(deleted, undefined)
    } else {
      const hasVersion = typeof fieldOf(doc, 'version') === 'number'
      const change = await table.update(doc.id, { [field]: null }, where, hasVersion ? [['version', 1]] : [])
      if (change) await onCascade?.(change.before, change.after)
    }
    return performance.now() < endsAt
  }

  function deleteBatch<T extends Doc>(
    { name, lists }: Spec,
    table: Table<T>,
    id: string,
    where: Condition[],
    above: string[] = [],
    batchEnd?: number,
  ): Promise<T | undefined | typeof UNFINISHED> {
    if (referrersTo(name).length === 0) return table.delete(id, where)
    const path = [...above, keyOf(name, id)]

    return transaction(async () => {
      const endsAt = batchEnd ?? performance.now() + BATCH_MS
      const doc = await table.get(id)
      if (!doc || !matches(doc, where, lists)) return undefined
      const isRestricted = !unrestricted.getStore()
      if (isRestricted) await refuseIfRestricted(name, id, path)

      for (const referrer of referrersTo(name).filter(
        ({ onDelete }) => onDelete === 'cascade' || !isRestricted,
      )) {
        for (let docs; (docs = await nextPage(referrer, id, path, PAGE + path.length)).length > 0;) {
          for (const each of docs)
            if (!(await deleteOrDetach(referrer, each, id, path, endsAt))) return UNFINISHED
        }
      }
      return table.delete(id, where)
    })
  }

  return async function deleteWithReferrers<T extends Doc>(
    spec: Spec,
    table: Table<T>,
    id: string,
    where: Condition[],
  ) {
    const { name, lists } = spec
    if (!unrestricted.getStore() && referrersTo(name).some(({ onDelete }) => onDelete === 'cascade')) {
      const doc = await table.get(id)
      if (doc && matches(doc, where, lists)) await checkCascade(name, id, [keyOf(name, id)])
    }
    for (;;) {
      const deleted = await deleteBatch(spec, table, id, where)
      if (deleted !== UNFINISHED) return deleted
      await setImmediate()
    }
  }
}
