import { fieldOf, type Increments } from '../../services/store/documents.js'
import type { Store } from '../../services/store/store.js'
import { byCollection, isDocument, type Entry } from './entries.js'

/** Adds to a list the ids that the deletion took out, each where it was. Those that were added since stay at the end. */
async function relink(
  store: Store,
  { collection, recordId, record, field = '', removedIds = [] }: Entry,
): Promise<void> {
  const { table, references, declared } = store.partsOf(collection)
  const { to } = references.find((each) => each.field === field) ?? {}
  const [doc] = await table.getMany([recordId])
  if (!doc || !to) return

  const [before, now] = [record[field], fieldOf(doc, field) ?? []] as [string[], string[]]
  const back = (await store.partsOf(to).table.getMany(removedIds)).map(({ id }) => id)
  if (back.every((id) => now.includes(id))) return
  await store.partsOf(to).table.hold(back)
  const list = [...new Set([...before.filter((id) => now.includes(id) || back.includes(id)), ...now])]
  const increments: Increments = typeof fieldOf(doc, 'version') === 'number' ? [['version', 1]] : []
  const change = await table.update(recordId, { [field]: list }, [], increments)
  if (change) await declared?.hooks.onCascade?.(change.before, change.after)
}

/** Puts checked entries back into their collections, and tells their modules. Call it in a transaction. */
export async function putBack(store: Store, entries: Entry[]): Promise<void> {
  for (const [collection, group] of byCollection(entries.filter(isDocument))) {
    const { table, declared } = store.partsOf(collection)
    const { onRestore, onCascade } = declared?.hooks ?? {}
    await table.insertMany(group.map(({ record }) => record))
    for (const { record } of group) await (onRestore ? onRestore(record) : onCascade?.(record, record))
  }
  for (const entry of entries) if (!isDocument(entry)) await relink(store, entry)
}
