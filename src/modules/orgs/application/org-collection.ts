import { AppError, AsyncContext, invalid, oneOf } from '../../../platform/index.js'
import type {
  Collection,
  CollectionSpec,
  Filter,
  Message,
  Platform,
  Reference,
  Store,
} from '../../../platform/index.js'
import type { Access } from './access.js'
import { idOf, type CheckedOrg } from './checked-org.js'
import { runningOrg } from './org-events.js'
import { scopeTo, type OrgRecord, type ScopedCollection } from './scoped-collection.js'

/** Write its indexes and unique rules without `orgId`, which is added to each. */
export interface OrgCollectionSpec<T> extends CollectionSpec<T> {
  /** Called with each batch of a deleted organisation's records, as they are deleted. It may be repeated. */
  onOrgDeleted?(batch: T[]): unknown
}

/** A collection whose records belong to organisations. It can be queried only through one of them. */
export interface OrgCollection<T extends OrgRecord> {
  in(org: CheckedOrg): ScopedCollection<T>
}

function withOrgId<T extends OrgRecord>(spec: CollectionSpec<T>): CollectionSpec<T> {
  type Field = keyof T & string
  const { indexes = [], unique = [], lists = [], references = {} } = spec
  // A list must be the first field of its index.
  const scoped = (fields: Field[]): Field[] => [
    ...fields.filter((field) => lists.includes(field)),
    'orgId',
    ...fields.filter((field) => field !== 'orgId' && !lists.includes(field)),
  ]
  const byReference = Object.keys(references).map((field) => [field as Field])
  return {
    ...spec,
    indexes: [[], ...indexes, ...byReference].map(scoped),
    unique: unique.map((rule) => scoped(Array.isArray(rule) ? rule : [rule])),
  }
}

/** The store says "code is already taken for this orgId", but the caller has declared no such rule. */
function withoutOrgId(error: unknown): never {
  if (!(error instanceof AppError && error.code === 'CONFLICT')) throw error
  const plain = (message: Message) =>
    message.with({
      within: String(message.values.within ?? '')
        .replace('orgId and ', '')
        .replace(' for this orgId', ''),
    })
  const { message, errors } = error.translatable
  throw new AppError('CONFLICT', plain(message), {
    errors: errors?.map((each) => ({ ...each, message: plain(each.message) })),
  })
}

export type OrgCollections = ReturnType<typeof createOrgCollections>

/** Returns the function with which a module declares a collection. It takes that module's own `store`. */
export function createOrgCollections(
  { events }: Platform,
  { forJob }: Access,
  trackWrite: (orgId: string) => void,
) {
  const byName = new Map<string, Collection<OrgRecord>>()

  /** The id of the deleted organisation whose records are being removed. */
  const removing = new AsyncContext<string>()

  /** A cascade asks for each record, so this saves the lookup where it can. */
  function orgOf(orgId: string) {
    const running = runningOrg.getStore()
    if (removing.getStore() === orgId) return undefined
    return running?.id === orgId ? running : forJob(orgId)
  }

  /** The store checks that a referenced record exists. This checks that it is not another organisation's. */
  async function checkReferences(
    orgId: string,
    { name, references = {} }: { name: string; references?: object },
    docs: readonly Record<string, unknown>[],
  ): Promise<void> {
    for (const [field, { to }] of Object.entries(references as Record<string, Reference>)) {
      const ids = new Set(docs.flatMap((doc) => doc[field]).filter((id) => typeof id === 'string'))
      if (to === name) for (const { id } of docs) ids.delete(id as string)
      const found = ids.size > 0 ? await byName.get(to)?.getMany([...ids]) : undefined
      if (found && found.filter((target) => target.orgId === orgId).length < ids.size)
        throw invalid({ field, message: `${field} refers to a record that does not exist` })
    }
  }

  return function collection<T extends OrgRecord>(
    store: Store,
    spec: OrgCollectionSpec<T>,
  ): OrgCollection<T> {
    const all = store.collection<T>({
      ...withOrgId(spec),
      // Removing a deleted organisation's records cascades too, but must not publish events.
      async onCascade(before, after) {
        const org = await orgOf(before.orgId)
        if (org) await runningOrg.run(org, () => spec.onCascade?.(before, after))
        else if (!after) await spec.onOrgDeleted?.([before])
      },
    })
    byName.set(spec.name, all)

    events.subscribe<{ id: string }>('org.deleted', `remove-${spec.name}`, async ({ data }, { signal }) => {
      const where = { orgId: data.id } as Filter<T>
      for await (const batch of all.stream(where)) {
        signal.throwIfAborted()
        await spec.onOrgDeleted?.(batch)
        await spec.onPurge?.(batch)
        await removing.run(data.id, all.deleteMany, { id: oneOf(batch.map(({ id }) => id)) } as Filter<T>)
      }
    })

    return {
      in(org) {
        const orgId = idOf(org)
        return scopeTo(orgId, all, async (values, work) => {
          await checkReferences(orgId, spec, values as Record<string, unknown>[])
          return work()
            .catch(withoutOrgId)
            .finally(() => trackWrite(orgId))
        })
      },
    }
  }
}
