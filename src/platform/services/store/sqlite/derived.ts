import type { DerivedFields } from '../driver.js'
import type { Connection } from './connection.js'
import { derivedIn, wordsName } from './schema.js'
import { listUpdater, wordsUpdater, type UpdateRows } from './side-tables.js'

/** What each write to a collection must keep up to date. */
export interface Derived extends DerivedFields {
  hasLists: boolean
  sideTables: UpdateRows[]
}

const NOTHING: Derived = { searchable: [], ignoreCase: [], hasLists: false, sideTables: [] }

/** It follows the database, and not the specs: a migration's spec is partial, and a command may run newer code. */
export function trackDerived() {
  const byCollection = new Map<string, Derived>()
  const checked = new Set<string>()
  let version: number | undefined

  function load(db: Connection, name: string): void {
    const { fields, lists } = derivedIn(db, name)
    const { searchable } = fields
    const sideTables = lists.map(listUpdater)
    if (searchable.length > 0)
      sideTables.push(wordsUpdater({ name: wordsName(name, searchable), fields: searchable }))
    byCollection.set(name, { ...fields, hasLists: lists.length > 0, sideTables })
  }

  return {
    of: (name: string) => byCollection.get(name) ?? NOTHING,

    /** Call it after applying a spec. */
    read(db: Connection, name: string): void {
      load(db, name)
      // An open transaction may see another schema than `db` does.
      checked.delete(name)
      // A rollback would bring back the version that was seen last.
      if (db.isInTransaction()) version = undefined
    },

    /** Call it whenever this process has taken the write lock. */
    noteLock(db: Connection): void {
      const current = db.schemaVersion()
      if (current !== version) checked.clear()
      version = current
    },

    /** Call it before each write. */
    check(db: Connection, name: string): void {
      if (!checked.has(name)) load(db, name)
      checked.add(name)
    },
  }
}
