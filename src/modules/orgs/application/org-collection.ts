import { oneOf, withoutScopeKey } from '../../../platform/index.js'
import type { CollectionSpec, Filter, Platform, Reference, Store } from '../../../platform/index.js'
import type { Access } from './access.js'
import { idOf, type CheckedOrg } from './checked-org.js'
import { currentOrg, orgOf } from './current-org.js'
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

const withoutOrgId = withoutScopeKey('orgId')

export type OrgCollections = ReturnType<typeof createOrgCollections>

/** Returns the function with which a module declares a collection. It takes that module's own `store`. */
export function createOrgCollections(
  { events }: Platform,
  access: Access,
  trackWrite: (orgId: string) => void,
) {
  const names = new Set<string>()

  /** A record can't refer to another organisation's. The collection that it refers to may be declared later. */
  const withinOrg = (reference: Reference): Reference => ({
    ...reference,
    where: (doc): Record<string, string> =>
      names.has(reference.to) ? { orgId: (doc as OrgRecord).orgId } : {},
  })

  return function collection<T extends OrgRecord>(
    store: Store,
    spec: OrgCollectionSpec<T>,
  ): OrgCollection<T> {
    const all = store.collection<T>({
      ...withOrgId(spec),
      references: Object.fromEntries(
        Object.entries<Reference | undefined>(spec.references ?? {}).map(([field, to]) => [
          field,
          to && withinOrg(to),
        ]),
      ) as CollectionSpec<T>['references'],
      // Removing a deleted organisation's records cascades too, but must not publish events.
      async onCascade(before, after) {
        const org = await orgOf(access, before.orgId)
        if (org) await currentOrg.run({ id: org.id, org }, () => spec.onCascade?.(before, after))
        else if (!after) await spec.onOrgDeleted?.([before])
      },
    })
    names.add(spec.name)

    events.subscribe<{ id: string }>('org.deleted', `remove-${spec.name}`, async ({ data }, { signal }) => {
      const where = { orgId: data.id } as Filter<T>
      for await (const batch of all.stream(where)) {
        signal.throwIfAborted()
        await spec.onOrgDeleted?.(batch)
        await spec.onPurge?.(batch)
        const inBatch = { id: oneOf(batch.map(({ id }) => id)) } as Filter<T>
        await currentOrg.run({ id: data.id }, () => all.deleteMany(inBatch))
      }
    })

    return {
      in(org) {
        const orgId = idOf(org)
        return scopeTo(orgId, all, (work) =>
          work()
            .catch(withoutOrgId)
            .finally(() => trackWrite(orgId)),
        )
      },
    }
  }
}
