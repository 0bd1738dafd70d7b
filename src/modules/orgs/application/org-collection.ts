import { AppError, invalid, oneOf } from '../../../platform/index.js'
import type {
  Collection,
  CollectionSpec,
  Filter,
  Platform,
  Reference,
  Store,
} from '../../../platform/index.js'
import { idOf, type Access, type CheckedOrg } from './access.js'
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
  const plain = (message: string) => message.replace('orgId and ', '').replace(' for this orgId', '')
  const errors = error.errors?.map(({ field, message }) => ({ field, message: plain(message) }))
  throw new AppError('CONFLICT', plain(error.message), { errors })
}

/** Returns the function with which a module declares a collection. It takes that module's own `store`. */
export function createOrgCollections(
  { events }: Platform,
  { forJob }: Access,
  trackWrite: (orgId: string) => void,
) {
  const byName = new Map<string, Collection<OrgRecord>>()

  /** The store checks that a referenced record exists. This checks that it is not another organisation's. */
  async function checkReferences(
    orgId: string,
    { name, references = {} }: { name: string; references?: object },
    values: object,
  ): Promise<void> {
    for (const [field, { to }] of Object.entries(references as Record<string, Reference>)) {
      const [target, id] = [byName.get(to), (values as Record<string, unknown>)[field]]
      const isItself = to === name && id === (values as { id?: string }).id
      if (target && typeof id === 'string' && !isItself && (await target.get(id))?.orgId !== orgId)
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
        if (await forJob(before.orgId)) await spec.onCascade?.(before, after)
        else if (!after) await spec.onOrgDeleted?.([before])
      },
    })
    byName.set(spec.name, all)

    events.subscribe<{ id: string }>('org.deleted', `remove-${spec.name}`, async ({ data }, { signal }) => {
      const where = { orgId: data.id } as Filter<T>
      for await (const batch of all.stream(where)) {
        signal.throwIfAborted()
        await spec.onOrgDeleted?.(batch)
        await all.deleteMany({ id: oneOf(batch.map(({ id }) => id)) } as Filter<T>)
      }
    })

    return {
      in(org) {
        const orgId = idOf(org)
        return scopeTo(orgId, all, async (values, work) => {
          await checkReferences(orgId, spec, values)
          return work()
            .catch(withoutOrgId)
            .finally(() => trackWrite(orgId))
        })
      },
    }
  }
}
