import { USERS } from '../services/deletions/deletions.js'
import type { Services } from '../services/services.js'

interface Counter {
  id: string
  ownerId: string
  last: number
}

export type Sequences = ReturnType<typeof createSequences>

/**
 * One counter for each sequence and owner. It is changed in the transaction that uses the number, so a write that
 * fails leaves no gap. Call it after the modules are set up, when the kinds of tenant are known.
 */
export function createSequences({ store, events, deletions }: Services) {
  const counters = store.collection<Counter>({ name: 'platform-sequences', indexes: [['ownerId']] })
  for (const event of [USERS.event, ...deletions.tenantEvents]) {
    events.subscribe<{ id: string }>(event, 'platform.remove-sequences', ({ data }) =>
      counters.deleteMany({ ownerId: data.id }),
    )
  }

  /** Call them in a transaction. A field's `sequence` is `<collection>.<field>`. */
  return {
    async next(sequence: string, ownerId: string): Promise<number> {
      const id = `${sequence} ${ownerId}`
      const change = await counters.update(id, {}, { increment: 'last' })
      if (!change) await counters.upsert({ id, ownerId, last: 1 })
      return change?.after.last ?? 1
    },

    async skipTo(sequence: string, ownerId: string, last: number): Promise<void> {
      const id = `${sequence} ${ownerId}`
      if (((await counters.get(id))?.last ?? 0) < last) await counters.upsert({ id, ownerId, last })
    },
  }
}
