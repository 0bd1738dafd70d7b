import {
  AppError,
  byId,
  id,
  Joi,
  notFound,
  pageOf,
  paging,
  resource,
  searching,
} from '../../../platform/index.js'
import type { AnyRecord, Paging, Permission, Scope } from '../../../platform/index.js'
import { ROLES } from '../domain/org.js'
import { audienceOf } from '../domain/visibility.js'
import type { CheckedOrg } from './access.js'
import type { Dependencies } from './dependencies.js'
import type { OrgCollections } from './org-collection.js'
import type { OrgCaller } from './org-use-case.js'

export type OrgScope = Scope<OrgCaller, CheckedOrg, { orgId: string; createdBy: string }>

/** A search of members by name reads at most this many of them. */
const MAX_SEARCHED = 5000

const memberOutput = resource('orgUser', { id, name: Joi.string() })

/** The members as `field.member` shows and offers them. */
function memberUseCases({ repository: { members }, orgUseCase, identity }: Dependencies) {
  const profilesOf = async (ids: string[]) =>
    (await identity.profiles(ids)).filter((profile) => profile !== null)

  return {
    get: orgUseCase({
      role: 'member',
      input: byId,
      output: memberOutput,
      async run({ org }, { id }) {
        const [profile] = (await members.findOne({ orgId: org.id, userId: id })) ? await profilesOf([id]) : []
        if (!profile) throw notFound('member')
        return profile
      },
    }),

    /** It has one page. `nextCursor` only tells that a search would find more. */
    list: orgUseCase({
      role: 'member',
      input: Joi.object<Pick<Paging, 'limit'> & { q?: string }>({ limit: paging.limit, q: searching.q }),
      output: pageOf('orgUsers', memberOutput),
      async run({ org }, { limit, q = '' }) {
        const words = q.toLowerCase().replaceAll('*', '').split(/\s+/)
        const found: { id: string; name: string }[] = []
        let searched = 0
        for await (const batch of members.stream({ orgId: org.id })) {
          const profiles = await profilesOf(batch.map(({ userId }) => userId))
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
  pages: Pick<OrgScope, 'addLink' | 'header'>,
): OrgScope {
  const { access, orgUseCase } = dependencies

  return {
    ...pages,
    key: 'orgId',
    fields: { orgId: id, createdBy: id },
    path: '/orgs/:orgId',
    members: memberUseCases(dependencies),
    stamp: ({ actor, org }) => ({ orgId: org.id, createdBy: actor.id }),
    actingFor: (org) => ({ caller: { actor: access.actorFor(org), org }, input: { orgId: org.id } }),

    /** Every member may read and write. Any other permission is one of the service's. */
    useCase(plural, { access: needed, run, ...schemas }) {
      const role = ROLES.find((each) => each === needed)
      if (!role && !needed.includes(':'))
        throw new Error(`access must be a permission or one of ${ROLES.join(', ')}, and not '${needed}'`)
      const isOpen = role ?? [`${plural}:read`, `${plural}:write`].includes(needed)
      return orgUseCase({
        ...schemas,
        role: role ?? 'member',
        run(caller, input, call) {
          if (!isOpen && !caller.actor.can(needed as Permission))
            throw new AppError('FORBIDDEN', `This needs the permission ${needed}`)
          return run(caller, input, call)
        },
      })
    },

    collection(store, spec) {
      const records = collection<AnyRecord & { orgId: string }>(store, spec)
      return ({ org }) => records.in(org)
    },

    eventFieldsOf: ({ orgId }) => ({ orgId: String(orgId) }),
    visibilityOf:
      () =>
      ({ name, data, orgId }) =>
        orgId ? [{ name, data, audience: [audienceOf(orgId)] }] : [],
  }
}
