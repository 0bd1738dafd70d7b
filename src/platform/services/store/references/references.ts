import { invalid } from '../../../core/errors/app-error.js'
import { createCascade, keyOf, type Referrer } from './cascade.js'
import { fieldOf, type Doc } from '../documents.js'
import type { Spec, Table } from '../driver.js'
import type { Store } from '../store.js'

/** Enforces every collection's `references`. `tableOf` opens a collection by its name alone. */
export function createReferences(transaction: Store['transaction'], tableOf: (name: string) => Table<Doc>) {
  const referrers = new Map<string, Referrer>()
  const referrersTo = (name: string) => [...referrers.values()].filter(({ to }) => to === name)
  const deleteWithReferrers = createCascade(transaction, referrersTo)

  /** Runs a write that sets references, while the documents that they name can't be deleted. */
  function whileReferencesExist<R>(
    name: string,
    id: string,
    values: object,
    write: () => Promise<R>,
  ): Promise<R> {
    const targets = [...referrers.values()].flatMap(({ spec, field, to }) => {
      const value = spec.name === name ? (fieldOf(values, field) ?? null) : null
      if (value === null || (to === name && value === id)) return []
      return { field, to, value: typeof value === 'string' ? value : '' }
    })
    if (targets.length === 0) return write()

    return transaction(async () => {
      for (const { field, to, value } of targets) {
        if (!value || !(await tableOf(to).hold(value)))
          throw invalid({ field, message: `${field} refers to a record that does not exist` })
      }
      return write()
    })
  }

  function cascadesFrom(name: string): string[] {
    const reached = new Set([name])
    const found = new Set<string>()
    for (const each of reached) {
      for (const { spec, onDelete } of referrersTo(each)) {
        if (onDelete === 'cascade') for (const set of [reached, found]) set.add(spec.name)
      }
    }
    return [...found]
  }

  return {
    cascadesFrom,
    declare: (referrer: Referrer) => void referrers.set(keyOf(referrer.spec.name, referrer.field), referrer),

    /** Wraps any table, because a collection does not know which others refer to it. */
    enforceOn: <T extends Doc>(spec: Spec, table: Table<T>): Table<T> => ({
      ...table,
      insert: (doc) => whileReferencesExist(spec.name, doc.id, doc, () => table.insert(doc)),
      upsert: (doc) => whileReferencesExist(spec.name, doc.id, doc, () => table.upsert(doc)),
      update: (id, changes, ...rest) =>
        whileReferencesExist(spec.name, id, changes, () => table.update(id, changes, ...rest)),
      delete: (id, where) => deleteWithReferrers(spec, table, id, where),

      async deleteMany(ids, where) {
        if (referrersTo(spec.name).length === 0) return table.deleteMany(ids, where)
        let count = 0
        for (const id of ids) if (await deleteWithReferrers(spec, table, id, where)) count++
        return count
      },
    }),
  }
}
