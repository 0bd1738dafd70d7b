import type { Actor, Permission, Role } from '../core/use-case/actor.js'
import { id } from '../core/use-case/schemas.js'
import { useCase } from '../core/use-case/use-case.js'
import { USERS } from '../services/deletions/deletions.js'
import type { EventService } from '../services/events/events.js'
import type { Collection, CollectionSpec } from '../services/store/collection.js'
import { oneOf, type Filter, type Where } from '../services/store/filters.js'
import { withoutScopeKey } from './conflicts.js'
import type { AnyRecord, Records, Scope } from './scope.js'

/** The roles that hold a resource's permissions, unless its module lists them itself. */
export type ResourceRoles = Record<'read' | 'write' | 'moderate', Role[]>

export type UserScope = Scope<{ actor: Actor }, string, { ownerId: string }>

const moderate = (plural: string): Permission => `${plural}:moderate`

const ownerIdFor = (plural: string, { actor }: { actor: Actor }) =>
  actor.can(moderate(plural)) ? undefined : actor.id

/** A user's list is filtered by `ownerId` and a moderator's is not, so each needs its own indexes. */
function withOwner({ indexes = [], unique = [], lists = [], ...spec }: CollectionSpec<AnyRecord>) {
  const owned = (fields: string[]) =>
    lists.includes(fields[0] ?? '') ? [...fields, 'ownerId'] : ['ownerId', ...fields]
  const rules = unique.map((rule) => [rule].flat())
  return {
    ...spec,
    lists,
    indexes: [['ownerId'], ...indexes, ...indexes.map(owned), ...rules],
    unique: rules.map(owned),
  }
}

const withoutOwnerId = withoutScopeKey('ownerId')

/** Without `ownerId`, it has every user's records. */
function recordsOf(all: Collection<AnyRecord>, ownerId: string | undefined): Records {
  const own = (filter?: Filter<AnyRecord>): Filter<AnyRecord> =>
    ownerId ? { ...filter, ownerId } : (filter ?? {})
  const within = (where: Where<AnyRecord>) => (Array.isArray(where) ? where.map(own) : own(where))
  const isOwn = (record?: AnyRecord) => !ownerId || record?.ownerId === ownerId
  return {
    get: (id) => all.get(id).then((record) => (isOwn(record) ? record : undefined)),
    getMany: (ids) => all.getMany(ids).then((records) => records.filter(isOwn)),
    page: (where, options) => all.page(within(where), options),
    count: (where, options) => all.count(within(where), options),
    aggregate: (where, options) => all.aggregate(within(where), options),
    stream: (where, options) => all.stream(within(where), options),
    insert: (record) => all.insert(record).catch(withoutOwnerId),
    update: (id, changes, options) =>
      all.update(id, changes, { ...options, where: own(options?.where) }).catch(withoutOwnerId),
    delete: (id, where) => all.delete(id, own(where)),
  }
}

/** The default scope: a record is private to the user who created it, and to moderators. */
export function userScope(events: EventService, roles: () => ResourceRoles): UserScope {
  return {
    key: 'ownerId',
    fields: { ownerId: id },
    path: '',
    stamp: ({ actor }) => ({ ownerId: actor.id }),

    ownerIdFor,
    ownerOf: (_caller, record) => String(record.ownerId),

    actingFor(id) {
      if (typeof id !== 'string' || !id)
        throw new Error("for() needs a user's id, since these records belong to users")
      const can = (permission: Permission) => !permission.endsWith(':moderate')
      return {
        caller: { actor: { id, name: '', role: '', sessionId: '', expiresAt: Infinity, isJob: true, can } },
        input: {},
      }
    },

    useCase(_plural, { access, run, ...schemas }) {
      if (!access.includes(':') && access !== 'authenticated')
        throw new Error(`access must be a permission, such as 'invoices:send', and not '${access}'`)
      return useCase({
        ...schemas,
        access: access as Permission,
        run: (actor, input, call) => run({ actor }, input, call),
      })
    },

    collection(store, spec) {
      const all = store.collection(withOwner(spec))
      const remove = (ids: string[]) =>
        store.transaction(async () => {
          const records = await all.getMany(ids)
          await all.deleteMany({ id: oneOf(ids) })
          await spec.onPurge?.(records)
          for (const record of records) await spec.onCascade?.(record, undefined)
        })
      events.subscribe<{ id: string }>(USERS.event, `remove-${spec.name}`, async ({ data }, { signal }) => {
        for await (const batch of all.stream({ ownerId: data.id })) {
          signal.throwIfAborted()
          await remove(batch.map(({ id }) => id))
        }
      })
      return (caller) => recordsOf(all, ownerIdFor(spec.name, caller))
    },

    eventFieldsOf: () => ({}),

    readersOf: (plural, { data, previous }, isAllowed) => ({
      audience: [`user:${String(previous?.ownerId ?? data.ownerId)}`, `permission:${moderate(plural)}`],
      visibleTo: (actor) => actor !== null && isAllowed({ actor }),
    }),

    can: ({ actor }, permission) => actor.can(permission),

    declarePermissions: (plural, lowest) =>
      Object.fromEntries([
        ...Object.entries(roles()).map(([verb, holders]) => [`${plural}:${verb}`, holders] as const),
        ...Object.entries(lowest).map(([verb, role]) => [`${plural}:${verb}`, [role]] as [string, Role[]]),
      ]),
  }
}
