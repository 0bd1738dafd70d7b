import { AppError, choice, invalid, msg, time, type Actor, type Message } from '../../../platform/index.js'
import { hasEnded, KEY_ACTOR_ROLE } from '../domain/org.js'
import { isAtLeast, type OrgRole, type Roles } from '../domain/role.js'
import { lacksRole, type CheckedOrg } from './checked-org.js'

export type Granting = ReturnType<typeof createGranting>

export const until = time()
  .allow(null)
  .optional()
  .description('When the membership ends. With null, it does not')

/** An organisation must keep an owner. */
export function checkUntil(role: OrgRole, until: string | null = null): void {
  const refuse = (message: Message) => invalid({ field: 'until', message })
  if (until && role === 'owner') throw refuse(msg("An owner's membership can't have an end"))
  if (hasEnded({ until })) throw refuse(msg('The end must be in the future'))
}

/** Whoever holds such a key could otherwise give themselves access that outlasts it. */
export function refuseOrgKey(actor: Actor): void {
  if (actor.role === KEY_ACTOR_ROLE)
    throw new AppError('FORBIDDEN', "An organisation's API key can't invite people or change roles")
}

/** Nobody can grant more than they hold, nor for longer. */
export function createGranting(roles: Roles) {
  const mayGrant = (org: Pick<CheckedOrg, 'role'>, role: OrgRole) =>
    isAtLeast(org.role, 'admin') && roles.includes(org.role, role)

  /** For removing a member, or what has a role. */
  function requireAbove(org: CheckedOrg, role: OrgRole): void {
    // An admin holds all but what is for owners.
    if (!mayGrant(org, role)) throw lacksRole('owner')
  }

  return {
    mayGrant,
    requireAbove,
    /** The schema of a role to grant. */
    role: choice(roles.names),
    /** The roles to offer on a page. */
    offeredBy: (org: CheckedOrg) => (org.until ? [] : roles.names().filter((role) => mayGrant(org, role))),

    requireGrant(org: CheckedOrg, role: OrgRole): void {
      requireAbove(org, role)
      if (org.until)
        throw new AppError('FORBIDDEN', "Your own access has an end, so you can't give access to others")
    },
  }
}
