import type { Connection } from './connection.js'

export type Savepoint = ReturnType<typeof openSavepoint>

/**
 * One savepoint for all the members of a group. SQLite copies each page that is changed after a savepoint, unless
 * that savepoint began the transaction. So one for each member would make writes a third slower. Instead, the
 * statements are recorded, and those that are to stay are made again after a rollback.
 */
export function openSavepoint(db: Connection) {
  const statements: (() => unknown)[] = []
  const recorded =
    <Args extends unknown[], Result>(call: (...args: Args) => Result) =>
    (...args: Args) => {
      const result = call(...args)
      statements.push(() => call(...args))
      return result
    }
  db.exec('SAVEPOINT members')

  const savepoint = {
    /** The connection, recording. */
    db: { ...db, run: recorded(db.run), exec: recorded(db.exec) },
    /** Once it is closed, statements go unrecorded, and later members need a new savepoint. */
    isOpen: true,
    position: () => statements.length,

    /** Undoes the statements from this position on, and returns them. It then closes, so that none is replayed twice. */
    undoFrom(position: number): (() => unknown)[] {
      const undone = statements.splice(position)
      if (undone.length === 0) return undone
      savepoint.isOpen = false
      db.exec('ROLLBACK TO members')
      for (const statement of statements) statement()
      return undone
    },
  }
  return savepoint
}
