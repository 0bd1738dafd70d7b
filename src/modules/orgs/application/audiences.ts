import type { Actor, Audience, EventView, Permission } from '../../../platform/index.js'
import { hasEnded } from '../domain/org.js'
import { ACCESS_PERMISSION, isBuiltIn, type Roles } from '../domain/role.js'
import { anyRoleAudienceOf, audienceOf } from '../domain/visibility.js'
import type { Access } from './access.js'
import { CheckedOrg } from './checked-org.js'
import type { Guards, OrgCaller } from './guards.js'
import type { Memberships } from './memberships.js'

export type Audiences = ReturnType<typeof createAudiences>

/** Who gets an organisation's live updates. */
export function createAudiences(access: Access, memberships: Memberships, roles: Roles, guards: Guards) {
  function isAdmitted(caller: OrgCaller) {
    if (hasEnded(caller.org) || !caller.org.can(ACCESS_PERMISSION)) return false
    const refusal = guards.refusalOf(caller)
    return refusal instanceof Promise ? refusal.then((found) => !found) : !refusal
  }

  return {
    async of(this: void, actor: Actor): Promise<Audience[]> {
      return (await memberships.ofActor(actor)).flatMap(({ org: record, member }) => {
        const org = new CheckedOrg(record, member, roles)
        const names = [anyRoleAudienceOf(org.id), ...(isBuiltIn(org.role) ? [audienceOf(org.id)] : [])]
        return names.map((name) => ({ name, details: org, isAdmitted: () => isAdmitted({ actor, org }) }))
      })
    },

    /**
     * The `audience` and `visibleTo` of a view for those who hold a permission in an organisation. `isAllowed` narrows it
     * further. Webhooks get such a view in any case.
     */
    holdersOf: (
      permission: Permission,
      orgId: string | undefined,
      isAllowed: (caller: OrgCaller) => boolean = () => true,
    ): Pick<EventView, 'audience' | 'visibleTo'> => ({
      audience: orgId ? [anyRoleAudienceOf(orgId)] : [],
      visibleTo: (actor, org) =>
        actor !== null &&
        org instanceof CheckedOrg &&
        access.holds({ actor, org }, permission) &&
        isAllowed({ actor, org }),
    }),
  }
}
