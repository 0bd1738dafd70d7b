import { byId, id, Joi, notFound, pageOf, paging, resource, searching } from '../../../platform/index.js'
import type { AnyRecord, Paging, Permission, Scope } from '../../../platform/index.js'
import { hasEnded } from '../domain/org.js'
import { ACCESS_PERMISSION, isBuiltIn, READ_MEMBERS, type BuiltInRole } from '../domain/role.js'
import type { Audiences } from './audiences.js'
import { idOf, type CheckedOrg } from './checked-org.js'
import type { Dependencies } from './dependencies.js'
import type { OrgCaller } from './guards.js'
import type { OrgCollections } from './org-collection.js'

export type OrgScope = Scope<OrgCaller, CheckedOrg, { orgId: string; createdBy: string }>

/** A search of members by name reads at most this many of them. */
const MAX_SEARCHED = 5000

const memberOutput = resource('orgUser', { id, name: Joi.string() })

/** The members as `field.member` shows and offers them. */
function memberUseCases({ repository: { members }, memberships, orgUseCase, identity }: Dependencies) {
  const profilesOf = async (ids: string[]) =>
    (await identity.profiles(ids)).filter((profile) => profile !== null)

  return {
    /** Any role can see the name behind an id, since a record that it may read can have one. */
    get: orgUseCase({
      access: ACCESS_PERMISSION,
      input: byId,
      output: memberOutput,
      async run({ org }, { id }) {
        const [profile] = (await memberships.find(org.id, id)) ? await profilesOf([id]) : []
        if (!profile) throw notFound('member')
        return profile
      },
    }),

    /** It has one page. `nextCursor` only tells that a search would find more. Without `members:read`, it has only the caller. */
    list: orgUseCase({
      access: ACCESS_PERMISSION,
      input: Joi.object<Pick<Paging, 'limit'> & { q?: string }>({ limit: paging.limit, q: searching.q }),
      output: pageOf('orgUsers', memberOutput),
      async run({ actor, org }, { limit, q = '' }) {
        if (!org.can(READ_MEMBERS)) return { items: await profilesOf([actor.id]), nextCursor: null }
        const words = q.toLowerCase().replaceAll('*', '').split(/\s+/)
        const found: { id: string; name: string }[] = []
        let searched = 0
        for await (const batch of members.stream({ orgId: org.id })) {
          const profiles = await profilesOf(
            batch.filter((member) => !hasEnded(member)).map(({ userId }) => userId),
          )
          found.push(
            ...profiles.filter(({ name }) => words.every((word) => name.toLowerCase().includes(word))),
          )
          if (found.length > limit || (searched += batch.length) >= MAX_SEARCHED) break
        }
        return { items: found.slice(0, limit), nextCursor: found[limit]?.id ?? null }
      },
    }),
  }
}

/** The scope of resources whose records belong to an organisation, and are shared by its members. */
export function createOrgScope(
  dependencies: Dependencies,
  collection: OrgCollections,
  { holdersOf }: Audiences,
  pages: Pick<OrgScope, 'addLink' | 'header' | 'trackWrite'>,
): OrgScope {
  const { roles, access, orgUseCase } = dependencies

  return {
    ...pages,
    key: 'orgId',
    fields: { orgId: id, createdBy: id },
    path: '/orgs/:orgId',
    leastAccess: ACCESS_PERMISSION,
    members: memberUseCases(dependencies),
    stamp: ({ actor, org }) => ({ orgId: org.id, createdBy: actor.id }),
    ownerIdFor: (_plural, { org }) => idOf(org),
    ownerOf: ({ org }) => org,
    actingFor: (org) => ({ caller: { actor: access.actorFor(org), org }, input: { orgId: org.id } }),

    useCase: (_plural, { access: needed, ...definition }) =>
      orgUseCase({
        ...definition,
        ...(isBuiltIn(needed) ? { role: needed } : { access: needed as Permission }),
      }),

    can: access.holds,
    declarePermissions(plural, lowest) {
      for (const [verb, role] of Object.entries(lowest))
        roles.definePermission(`${plural}:${verb}`, role as BuiltInRole)
      for (const permission of [`${plural}:read`, `${plural}:write`] as const)
        if (!roles.isDefined(permission)) roles.definePermission(permission, 'member')
      return {}
    },

    collection(store, spec) {
      const records = collection<AnyRecord & { orgId: string }>(store, spec)
      return ({ org }) => records.in(org)
    },

    eventFieldsOf: ({ orgId }) => ({ orgId: String(orgId) }),
    readersOf: (plural, { orgId }, isAllowed) => holdersOf(`${plural}:read`, orgId, isAllowed),
  }
}
