import DataLoader from 'dataloader'
import { AppError } from '../../../core/errors/app-error.js'
import type { Row } from './rows.js'

const MAX_GROUP_SIZE = 100

export type Inserts = Map<string, Row[]>

/**
 * Group commit for transactions that only insert, such as a new record with its audit entry. They have read nothing,
 * so they can't depend on each other, and those that end together share one transaction in the database.
 */
export function createGroupCommit(
  insertOne: (collection: string, row: Row) => Promise<unknown>,
  commit: (inserts: Inserts) => Promise<void>,
) {
  /** Resolves to whether each member was committed. If the database refuses a row, each must try by itself. */
  async function commitGroup(members: readonly Inserts[]): Promise<boolean[]> {
    const all: Inserts = new Map()
    for (const [name, rows] of members.flatMap((inserts) => [...inserts]))
      if (!all.get(name)?.push(...rows)) all.set(name, [...rows])
    try {
      await commit(all)
      return members.map(() => true)
    } catch (error) {
      if (members.length === 1 || (error instanceof AppError && error.code === 'UNAVAILABLE')) throw error
      return members.map(() => false)
    }
  }

  const groups = new DataLoader(commitGroup, {
    cache: false,
    maxBatchSize: MAX_GROUP_SIZE,
    // Wait one extra event-loop tick, so that requests which arrived just afterwards join the group.
    batchScheduleFn: (dispatch) => setImmediate(setImmediate, dispatch),
  })

  return async function commitInGroup(inserts: Inserts): Promise<void> {
    const [[name, rows] = ['', []]] = inserts
    if (!rows[0]) return
    // One insert is atomic by itself.
    if (inserts.size === 1 && rows.length === 1) await insertOne(name, rows[0])
    else if (!(await groups.load(inserts))) await commit(inserts)
  }
}
