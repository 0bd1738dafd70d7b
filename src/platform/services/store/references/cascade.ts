import { applyChanges, fieldOf, type Batch, type Doc, type Increments } from '../documents.js'
import { idsReferringTo, isCascade, isList, type Referrer, type Referrers } from './referrers.js'

const BATCH = 25
/** One transaction's cascades end after this many documents, or this long, so that they keep no other write waiting. */
const MAX_DOCUMENTS = 50
const MAX_MS = 100
/** Documents further down are deleted before what refers to them, as the first one is. */
const MAX_DEPTH = 10

/** What the cascades of one transaction have done so far. */
export interface Progress {
  documents: number
  startedAt?: number
}

/**
 * Saves documents that a cascade deletes, or with `list`, takes references out of. Resolves to false if that trash is
 * gone.
 */
export type Keep = (
  trashId: string,
  collection: string,
  docs: Doc[],
  list?: { field: string; removedIds: string[] },
) => Promise<boolean>

const isSpent = ({ documents, startedAt = 0 }: Progress) =>
  documents >= MAX_DOCUMENTS || (documents > 0 && performance.now() - startedAt > MAX_MS)

const idsOf = (docs: Doc[]) => docs.map(({ id }) => id)
const hasVersion = (doc: Doc) => typeof fieldOf(doc, 'version') === 'number'

async function setToNull({ table, field, onCascade }: Referrer, docs: Doc[]): Promise<void> {
  const changes = { [field]: null }
  for (const isVersioned of [true, false]) {
    const group = docs.filter((doc) => hasVersion(doc) === isVersioned)
    const increments: Increments = isVersioned ? [['version', 1]] : []
    if (group.length > 0) await table.updateMany(idsOf(group), changes, [], increments)
    for (const doc of group) await onCascade?.(doc, applyChanges(doc, changes, increments).after)
  }
}

async function takeOutOfLists(
  { table, field, onCascade }: Referrer,
  docs: Doc[],
  ids: string[],
): Promise<void> {
  for (const doc of docs) {
    const others = [fieldOf(doc, field)].flat().filter((id) => !ids.includes(id as string))
    const change = await table.update(
      doc.id,
      { [field]: others },
      [],
      hasVersion(doc) ? [['version', 1]] : [],
    )
    if (change) await onCascade?.(change.before, change.after)
  }
}

/**
 * Removes the references to `roots`, as far as one transaction should: it deletes the documents that cascade, from the
 * bottom up, and clears any other reference. Resolves to the batches that something may still refer to.
 */
export async function cascade(
  referrers: Referrers,
  roots: Batch,
  progress: Progress,
  keep?: Keep,
): Promise<Batch[]> {
  const { trashId } = roots
  const unfinished: Batch[] = []
  progress.startedAt ??= performance.now()

  /** `path` leads from the roots down to the batch, so that a cycle of references ends. Resolves to whether it finished. */
  async function clear(batch: Batch, path: Batch[]): Promise<boolean> {
    for (const referrer of referrers.to(batch.collection)) {
      const above = path.flatMap(({ collection, ids }) => (collection === referrer.spec.name ? ids : []))
      for (let hasMore = true; hasMore;) {
        const found = await idsReferringTo(referrer, batch.ids, { limit: BATCH + above.length })
        const ids = found.filter((id) => !above.includes(id)).slice(0, BATCH)
        hasMore = ids.length === BATCH
        if (ids.length > 0 && (isSpent(progress) || !(await remove(referrer, [...new Set(ids)], path))))
          return false
      }
    }
    return true
  }

  async function remove(referrer: Referrer, ids: string[], path: Batch[]): Promise<boolean> {
    const { spec, table, field, onCascade, onPurge } = referrer
    if (isCascade(referrer)) {
      const batch = { collection: spec.name, ids, ...(trashId && { trashId }) }
      if (path.length === MAX_DEPTH) unfinished.push(batch)
      else if (!(await clear(batch, [...path, batch]))) return false
      const docs = await table.getMany(ids)
      await table.deleteMany(ids, [])
      if (!(trashId && (await keep?.(trashId, spec.name, docs)))) await onPurge?.(docs)
      for (const doc of docs) await onCascade?.(doc, undefined)
    } else if (isList(referrer)) {
      const [docs, removedIds] = [await table.getMany(ids), path.at(-1)?.ids ?? []]
      if (trashId) await keep?.(trashId, spec.name, docs, { field, removedIds })
      await takeOutOfLists(referrer, docs, removedIds)
    } else {
      await setToNull(referrer, await table.getMany(ids))
    }
    progress.documents += ids.length
    return true
  }

  return (await clear(roots, [roots])) ? unfinished : [roots, ...unfinished]
}
