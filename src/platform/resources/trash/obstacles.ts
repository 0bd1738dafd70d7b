import { AppError } from '../../core/errors/app-error.js'
import { msg, Message } from '../../core/messages/message.js'
import { capitalised, wordsOf } from '../../core/text/names.js'
import { fieldOf, type Doc } from '../../services/store/documents.js'
import { oneOf, type Filter, type Scalar } from '../../services/store/filters.js'
import type { CollectionParts } from '../../services/store/store-internals.js'
import type { Store } from '../../services/store/store.js'
import { collationKey, plainFieldOf } from '../../services/store/text/ignore-case.js'
import type { AnyRecord } from '../scope.js'
import type { Convert } from './conversions.js'
import { byCollection, isDocument, type Entries, type Entry } from './entries.js'

/** Why a document can't be put back. `problem` has the placeholder `{subject}`, and may have `{field}`. */
export interface Obstacle {
  entry: Entry
  field?: string
  problem: Message
}

export function refusalOf({ entry, field, problem }: Obstacle): AppError {
  const subject = entry.rootId
    ? msg('one of its {records}', { records: msg(wordsOf(entry.collection)) })
    : msg('it')
  const message = problem.with({ subject, ...(field && { field: labelOf(field) }) })
  return new AppError('CONFLICT', message, {
    errors: field && !entry.rootId ? [{ field, message }] : undefined,
  })
}

/** Pages have the field's usual label, and programs its words. */
function labelOf(field: string): Message {
  const words = wordsOf(field.replace(/Id$/, ''))
  return new Message(capitalised(words), {}, words)
}

const SAME_VALUE = msg("This can't be restored, because {subject} has the same {field} as another record")
const NEEDS_DELETED = msg(
  "This can't be restored, because {subject} needs its {field}, which has been deleted. If that is still in the trash, restore it first",
)

async function takenValues({ table, declared }: CollectionParts, entries: Entry[]): Promise<Obstacle[]> {
  const taken = new Set((await table.getMany(entries.map(({ recordId }) => recordId))).map(({ id }) => id))
  const found: Obstacle[] = entries
    .filter(({ recordId }) => taken.has(recordId))
    .map((entry) => ({ entry, problem: SAME_VALUE.with({ field: 'id' }) }))
  if (!declared) return found

  const { unique, ignoreCase } = declared.spec
  for (const fields of unique.map((rule) => rule.map(plainFieldOf))) {
    const complete = entries.filter(({ record }) => fields.every((key) => (record[key] ?? null) !== null))
    if (complete.length === 0) continue
    const keyOf = (doc: Doc) =>
      JSON.stringify(
        fields.map((key) => (ignoreCase.includes(key) ? collationKey(fieldOf(doc, key)) : fieldOf(doc, key))),
      )
    const candidates = fields.map((key) => [key, oneOf(complete.map(({ record }) => record[key] as Scalar))])
    const used = new Set<string>()
    for await (const others of declared.records.stream(Object.fromEntries(candidates) as Filter<Doc>))
      for (const other of others) used.add(keyOf(other))

    const field = fields.at(-1) ?? ''
    for (const entry of complete) {
      const key = keyOf(entry.record)
      if (used.has(key)) found.push({ entry, field, problem: SAME_VALUE })
      // The rule may be newer than their deletion, so two of them can break it too.
      used.add(key)
    }
  }
  return found
}

/** Returns a function that tells which documents can be put back with these roots, and as what. */
export function createCheck(store: Store, all: Entries) {
  /** Of these ids, those that exist, or that come back with these roots. */
  async function available(rootIds: string[], collection: string, ids: string[]): Promise<Set<string>> {
    const { table } = store.partsOf(collection)
    if (store.inTransaction() && (await table.hold(ids)) === ids.length) return new Set(ids)
    const found = new Set((await table.getMany(ids)).map(({ id }) => id))
    const missing = ids.filter((id) => !found.has(id))
    if (missing.length === 0) return found
    for await (const batch of all.stream({ recordId: oneOf(missing), collection }))
      for (const { id, rootId: own = id, recordId, field, state } of batch)
        if (rootIds.includes(own) && !field && state !== 'restoring') found.add(recordId)
    return found
  }

  /** A deleted record leaves the lists that have it, so it leaves those in the trash too. */
  async function brokenReferences(rootIds: string[], { references }: CollectionParts, entries: Entry[]) {
    const found: Obstacle[] = []
    for (const { field, to, isList } of references) {
      const idsIn = (record: AnyRecord) => [record[field] ?? []].flat() as string[]
      const ids = [...new Set(entries.flatMap(({ record }) => idsIn(record)))]
      if (ids.length === 0) continue
      const existing = await available(rootIds, to, ids)
      for (const { collection, recordId } of entries) if (collection === to) existing.add(recordId)
      for (const entry of entries.filter(({ record }) => idsIn(record).some((id) => !existing.has(id)))) {
        if (isList)
          entry.record = { ...entry.record, [field]: idsIn(entry.record).filter((id) => existing.has(id)) }
        else found.push({ entry, field, problem: NEEDS_DELETED })
      }
    }
    return found
  }

  return async function check(rootIds: string[], stored: Entry[], convert: Convert) {
    const obstacles: Obstacle[] = []
    const entries = stored.map((each) => {
      const { record, problem } = convert(each)
      const entry = { ...each, record }
      if (problem) obstacles.push({ entry, problem })
      return entry
    })
    for (const [collection, group] of byCollection(entries.filter(isDocument))) {
      const parts = store.partsOf(collection)
      obstacles.push(...(await takenValues(parts, group)), ...(await brokenReferences(rootIds, parts, group)))
    }
    return { entries, obstacles }
  }
}
