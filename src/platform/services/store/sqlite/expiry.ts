import type { Logger } from '../../../core/log/logger.js'
import type { Spec, Table } from '../driver.js'
import type { Condition } from '../filters.js'
import type { Doc } from '../documents.js'

const SWEEP_MS = 60_000
const BATCH = 1000

type Deleter = Pick<Table<Doc>, 'keys' | 'deleteMany'>

/** Removes expired documents, as MongoDB does by itself. */
export function startExpiry(log: Logger) {
  const expiring = new Map<string, { field: string; table: Deleter }>()

  async function sweep(): Promise<void> {
    for (const { field, table } of expiring.values()) {
      const conditions: Condition[] = [{ kind: 'range', field, bounds: { lt: new Date().toISOString() } }]
      for (;;) {
        const ids = (await table.keys({ conditions, index: [field] }, BATCH)).map(({ id }) => id)
        if (ids.length > 0) await table.deleteMany(ids, conditions)
        if (ids.length < BATCH) break
      }
    }
  }

  const timer = setInterval(() => {
    sweep().catch((error: unknown) => log.warn('Expired records were not removed', { error }))
  }, SWEEP_MS).unref()

  return {
    add({ name, expires }: Spec, table: Deleter): void {
      if (expires) expiring.set(name, { field: expires, table })
    },
    stop: () => clearInterval(timer),
  }
}
