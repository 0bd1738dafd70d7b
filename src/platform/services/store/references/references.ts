import { invalid } from '../../../core/errors/app-error.js'
import { msg } from '../../../core/messages/message.js'
import { fieldOf, type Doc } from '../documents.js'
import type { Spec, Table } from '../driver.js'
import { conditionsOf } from '../filters.js'
import type { Transactions } from '../transactions.js'
import { createDeletion } from './deletion.js'
import { createReferrers, isList, isRestriction } from './referrers.js'

/** Enforces every collection's `references`. `tableOf` opens a collection by its name alone. */
export function createReferences(
  transactions: Pick<Transactions, 'current' | 'transaction' | 'afterCommit'>,
  tableOf: (name: string) => Table<Doc>,
) {
  const referrers = createReferrers()
  const deletion = createDeletion(referrers, transactions, tableOf)

  /** Runs a write that sets these values, while the documents that they refer to can't be deleted. */
  function whileReferencesExist<R>(name: string, docs: Doc[], write: () => Promise<R>): Promise<R> {
    const targets = referrers.from(name).flatMap((referrer) => {
      const { field, to, where } = referrer
      const given = docs.map((doc) => fieldOf(doc, field) ?? null)
      const values = new Set(isList(referrer) ? given.flat() : given)
      values.delete(null)
      if (to === name) for (const { id } of docs) values.delete(id)
      return values.size > 0 ? { field, to, where, values: [...values] } : []
    })
    if (targets.length === 0) return write()

    return transactions.transaction(async () => {
      deletion.noteReferences()
      for (const { field, to, where, values } of targets) {
        const conditions = conditionsOf(where?.(docs[0] ?? {}), [])
        const ids = values.filter((value) => typeof value === 'string')
        if (ids.length < values.length || (await tableOf(to).hold(ids, conditions)) < ids.length)
          throw invalid({ field, message: msg('{field} refers to a record that does not exist', { field }) })
      }
      return write()
    })
  }

  function add(name: string, docs: Doc[], write: () => Promise<void>): Promise<void> {
    const checkAndWrite = () => whileReferencesExist(name, docs, write)
    return deletion.finishFor(name, docs)?.then(checkAndWrite) ?? checkAndWrite()
  }

  return {
    declare: referrers.declare,
    cascadesFrom: referrers.cascadesFrom,
    referencesTo: (name: string) =>
      referrers.to(name).map((referrer) => ({
        collection: referrer.spec.name,
        field: referrer.field,
        isRestriction: isRestriction(referrer),
      })),
    referencesFrom: (name: string) =>
      referrers
        .from(name)
        .map((referrer) => ({ field: referrer.field, to: referrer.to, isList: isList(referrer) })),
    cascades: deletion.cascades,

    /** Wraps any table, because a collection does not know which others refer to it. */
    enforceOn: <T extends Doc>(spec: Spec, table: Table<T>): Table<T> => ({
      ...table,
      insert: (doc) => add(spec.name, [doc], () => table.insert(doc)),
      insertMany: (docs) => add(spec.name, docs, () => table.insertMany(docs)),
      upsert: (doc) => add(spec.name, [doc], () => table.upsert(doc)),
      update: (id, changes, ...rest) =>
        whileReferencesExist(spec.name, [{ ...changes, id }], () => table.update(id, changes, ...rest)),
      delete: (id, where) => deletion.delete(spec, table, id, where),
      deleteMany: (ids, where) => deletion.deleteMany(spec, table, ids, where),
    }),
  }
}
