import type { Collection } from '../../services/store/collection.js'
import type { Store } from '../../services/store/store.js'
import type { AnyRecord } from '../scope.js'

export const TRASH = 'platform-trash'

/** How many entries one transaction restores or purges, so that it keeps no other write waiting. */
export const BATCH = 50

/**
 * One deleted document. It is moved here whole, so no query of its own collection has to leave it out. The record that a
 * user deleted is a root, and each document of its cascade names that root.
 */
export interface Entry {
  id: string
  /** Missing in a root. */
  rootId?: string
  /** The user or tenant who owns the root. */
  ownerId: string
  collection: string
  recordId: string
  record: AnyRecord
  /** If set, the document was not deleted: the deletion only took `removedIds` out of this list. `record` has the list before that. */
  field?: string
  removedIds?: string[]
  deletedAt: string
  /** The ids in a document that may be another user's, so that it can be erased with their account. */
  mentions?: string[]
}

export interface Root extends Entry {
  /** A root that is `restoring` or `purging` is no longer listed. It stays until the last of its cascade is done. */
  state: 'deleted' | 'restoring' | 'purging'
  deletedBy: string
  /** Whether a user owns it, and not a tenant. */
  isPersonal: boolean
  expiresAt: string
  /** Each transaction that works on its cascade adds one, so that two of them can't both commit. */
  steps: number
}

export type Entries = Collection<Entry & Partial<Root>>

export const entriesIn = (store: Store): Entries =>
  store.collection({
    name: TRASH,
    lists: ['mentions'],
    indexes: [
      ['ownerId', 'collection', 'state'],
      ['ownerId'],
      ['collection', 'state'],
      ['state', 'expiresAt'],
      ['rootId'],
      ['recordId'],
      ['mentions'],
    ],
  })

/** Whether it holds a deleted document, and not only the ids that were taken out of a list. */
export const isDocument = ({ field }: Entry) => !field

export function byCollection(entries: Entry[]): Map<string, Entry[]> {
  const groups = new Map<string, Entry[]>()
  for (const entry of entries) {
    const group = groups.get(entry.collection) ?? []
    group.push(entry)
    groups.set(entry.collection, group)
  }
  return groups
}
