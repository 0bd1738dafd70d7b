import { notFound } from '../../core/errors/app-error.js'
import type { Actor } from '../../core/use-case/actor.js'
import type { Page, Paging } from '../../services/store/collection.js'
import { oneOf } from '../../services/store/filters.js'
import type { Store } from '../../services/store/store.js'
import type { ResourceDefinition } from '../definition.js'
import type { Names } from '../names.js'
import type { Policy } from '../policy.js'
import type { AnyRecord, Records, Scope } from '../scope.js'
import type { Convert } from './conversions.js'
import { isDocument, type Entry, type Root } from './entries.js'
import type { Trash } from './trash.js'

type Caller = { actor: Actor }

export const DEFAULT_TRASH_DAYS = 30
/** A page reads at most this many entries to find those that a policy allows. It may then be short. */
const MAX_READ = 2000

interface Dependencies {
  definition: ResourceDefinition
  names: Names
  scope: Scope
  policy: Policy
  store: Store
  trash: () => Trash
}

/** One resource's part of the trash, as each caller sees it. */
export function createResourceTrash({ definition, names, scope, policy, store, trash }: Dependencies) {
  const { trashDays = DEFAULT_TRASH_DAYS, useCases = {} } = definition
  const collection = names.many
  // A use case that the team has replaced may hide records, or guard them, by rules that only it knows.
  const isOnlyForDeleter = [useCases.list, useCases.get, useCases.delete].some((each) => each !== undefined)

  const notInTrash = () => notFound(`${names.words} in the trash`)

  const whereFor = (caller: Caller) => ({
    ownerId: scope.ownerIdFor(collection, caller),
    collection,
    state: 'deleted' as const,
  })

  function shown(caller: Caller, root: Root, convert: Convert): AnyRecord | undefined {
    const { deletedAt, deletedBy, expiresAt } = root
    const { record } = convert(root)
    const isTheirs = !isOnlyForDeleter || caller.actor.isJob || deletedBy === caller.actor.id
    return isTheirs && Date.parse(expiresAt) > Date.now() && policy.allows(caller, record)
      ? { ...record, deletedAt, deletedBy }
      : undefined
  }

  async function find(caller: Caller, recordId: string) {
    const ownerId = scope.ownerIdFor(collection, caller)
    // By the record's id alone, since no other index narrows it as much.
    const { items } = await trash().entries.page({ recordId }, { limit: 100 })
    const root = items.find((each) => each.state === 'deleted' && each.collection === collection) as
      Root | undefined
    const record =
      root && (!ownerId || root.ownerId === ownerId) && shown(caller, root, await trash().loadConvert())
    if (!root || !record) throw notInTrash()
    return { id: root.id, record }
  }

  return {
    /** Makes `delete` move a record here. Without a trash, the record is purged at once. */
    keeping(caller: Caller, records: Records): Records {
      async function remove(recordId: string, where?: object) {
        if (trashDays === 0) {
          const record = await records.delete(recordId, where)
          if (record) await store.partsOf(collection).declared?.hooks.onPurge?.([record])
          return record
        }
        const ownerId =
          scope.ownerIdFor(collection, caller) ?? String((await records.get(recordId))?.[scope.key])
        const expiresAt = new Date(Date.now() + trashDays * 86_400_000).toISOString()
        const root = {
          ownerId,
          collection,
          recordId,
          deletedBy: caller.actor.id,
          isPersonal: !scope.path,
          expiresAt,
        }
        return trash().add(root, () => records.delete(recordId, where))
      }
      return { ...records, delete: (id, where) => store.transaction(() => remove(id, where)) }
    },

    async page(caller: Caller, { limit, cursor }: Paging): Promise<Page<AnyRecord>> {
      const convert = await trash().loadConvert()
      const page: Page<AnyRecord> = { items: [], nextCursor: cursor ?? null }
      for (let read = 0; read < MAX_READ;) {
        const size = read === 0 ? limit : 100
        const { items, nextCursor } = await trash().entries.page(whereFor(caller), {
          limit: size,
          cursor: page.nextCursor ?? undefined,
        })
        read += size
        for (const root of items) {
          const record = shown(caller, root as Root, convert)
          if (record && page.items.length === limit) return page
          if (record) page.items.push(record)
          page.nextCursor = root.id
        }
        if (!nextCursor) return { ...page, nextCursor }
        if (page.items.length === limit) break
      }
      return page
    },

    /**
     * Runs `work` in a transaction, with the ids that it is to restore. The last to be deleted comes first, since the
     * others may refer to it. A record that comes back with one of the others is left out.
     */
    async restoreTogether<T>(caller: Caller, recordIds: string[], work: (ids: string[]) => Promise<T>) {
      const ownerId = scope.ownerIdFor(collection, caller)
      const found: Entry[] = []
      for await (const batch of trash().entries.stream({ recordId: oneOf(recordIds), collection }))
        found.push(...batch.filter((entry) => isDocument(entry) && (!ownerId || entry.ownerId === ownerId)))
      const ordered = found
        .filter(({ rootId }) => !found.some(({ id }) => id === rootId))
        .sort((a, b) => (a.id < b.id ? 1 : -1))
      const missing = recordIds.filter((id) => !found.some(({ recordId }) => recordId === id))
      const rootIds = ordered.flatMap(({ id, rootId }) => (rootId ? [] : id))
      const ids = [...missing, ...new Set(ordered.map(({ recordId }) => recordId))]
      return trash().restoreTogether(rootIds, () => work(ids))
    },

    async restore(
      caller: Caller,
      recordId: string,
      beforeRestore: (record: AnyRecord) => Promise<AnyRecord>,
    ) {
      const record = await trash().restore((await find(caller, recordId)).id, beforeRestore)
      if (!record) throw notInTrash()
      return record
    },

    /** Call it in a transaction. Resolves to the record. */
    async purge(caller: Caller, recordId: string): Promise<AnyRecord> {
      const { id, record } = await find(caller, recordId)
      if (!(await trash().purge(id))) throw notInTrash()
      return record
    },
  }
}
