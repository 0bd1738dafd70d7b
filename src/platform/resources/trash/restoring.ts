import { AsyncContext } from '../../core/async/async-context.js'
import { yieldIfBusy } from '../../core/async/time-slices.js'
import { oneOf } from '../../services/store/filters.js'
import type { Store } from '../../services/store/store.js'
import type { AnyRecord } from '../scope.js'
import type { Batches } from './batches.js'
import type { Convert } from './conversions.js'
import { BATCH, type Entries, type Entry, type Root } from './entries.js'
import { refusalOf, type Obstacle } from './obstacles.js'
import { putBack } from './put-back.js'

/** Checks all that a restore would put back, and then begins it. */
export function createRestoring(store: Store, entries: Entries, batches: Batches) {
  const { loadConvert, check, trackWrite, claim, restoreNext, advanceWhile, finishLater } = batches

  /** The roots that are being restored together, in order, each with the first obstacle in its cascade. */
  const together = new AsyncContext<Map<string, Obstacle | undefined>>()

  const isLarge = async (ids: string[]) =>
    (await entries.count({ rootId: oneOf(ids) }, { atMost: BATCH })) === BATCH

  /** Searches a root's whole cascade. Call it before the transaction, which would otherwise keep other writes waiting. */
  async function obstacleIn(rootId: string, convert: Convert, earlier: string[] = []) {
    for await (const batch of entries.stream({ rootId })) {
      const [obstacle] = (await check([...earlier, rootId], batch, convert)).obstacles
      if (obstacle) return obstacle
      await yieldIfBusy()
    }
    return undefined
  }

  /** Resolves to a root's record as it would be put back, or throws. */
  async function checkedRecordOf(root: Root, convert: Convert, earlier: string[]): Promise<AnyRecord> {
    let checked = await check([root.id], [root], convert)
    // It may need a record that is on its way back with an earlier root.
    if (checked.obstacles[0] && !(await check([...earlier, root.id], [root], convert)).obstacles[0]) {
      await advanceWhile(earlier, () => true)
      checked = await check([root.id], [root], convert)
    }
    if (checked.obstacles[0]) throw refusalOf(checked.obstacles[0])
    return (checked.entries[0] as Entry).record
  }

  return {
    /**
     * Puts a record back with its cascade, or throws and changes nothing. `beforeRestore` runs first in the transaction.
     * Resolves to `undefined` if it is no longer in the trash.
     */
    async restore(
      id: string,
      beforeRestore: (record: AnyRecord) => Promise<AnyRecord>,
    ): Promise<AnyRecord | undefined> {
      const convert = await loadConvert()
      const group = together.getStore()?.has(id) ? together.getStore() : undefined
      const obstacle = group ? group.get(id) : (await isLarge([id])) && (await obstacleIn(id, convert))
      if (obstacle) throw refusalOf(obstacle)
      const order = [...(group?.keys() ?? [id])]
      const earlier = order.slice(0, order.indexOf(id))

      return store.transaction(async () => {
        const root = await claim(id, { state: 'restoring' }, { state: 'deleted' })
        if (!root) return undefined
        const record = await beforeRestore(await checkedRecordOf(root, convert, earlier))
        await putBack(store, [{ ...root, record }])
        trackWrite(root)
        if (!group && !(await restoreNext(root, convert, true))) await finishLater([id])
        return record
      })
    },

    /**
     * Runs `work`, which restores these roots in this order, in one transaction. If their cascades are large together,
     * they are checked before it, and come back after it.
     */
    async restoreTogether<T>(ids: string[], work: () => Promise<T>): Promise<T> {
      if (ids.length < 2 || !(await isLarge(ids))) return store.transaction(work)
      const convert = await loadConvert()
      const group = new Map<string, Obstacle | undefined>()
      for (const id of ids) group.set(id, await obstacleIn(id, convert, [...group.keys()]))
      return store.transaction(async () => {
        const result = await together.run(group, work)
        await finishLater(ids)
        return result
      })
    },
  }
}
