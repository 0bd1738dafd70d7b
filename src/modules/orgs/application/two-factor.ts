import { AppError, invalid, msg } from '../../../platform/index.js'
import type { IdentityApi, SecondFactorStatus, UserInfo } from '../../identity/module.js'
import { stillOpen } from '../domain/invitation.js'
import { KEY_ACTOR_ROLE } from '../domain/org.js'
import { recordOf, requireRole } from './checked-org.js'
import type { Dependencies } from './dependencies.js'
import type { OrgCaller } from './guards.js'

function reasonFor({ actor, org }: OrgCaller, status?: SecondFactorStatus) {
  if (status === 'passed') return undefined
  if (status !== 'skipped')
    return {
      message: msg(
        'This organisation requires two-factor authentication. Set it up on your account to continue',
      ),
      continueAt: '/account',
    }
  if (actor.isDelegated)
    return msg(
      'This organisation requires two-factor authentication. Sign in with your passkey, and create a new API key',
    )
  return {
    message: msg(
      'This organisation requires two-factor authentication. Sign in with your passkey to continue',
    ),
    continueAt: `/login?returnTo=/orgs/${org.id}`,
  }
}

/** An open invitation counts too, since a password is enough to accept it. */
async function isRequiredOf({ repository, memberships, identity }: Dependencies, { id, email }: UserInfo) {
  if ((await memberships.ofUser(id)).some(({ org }) => org.requireTwoFactor)) return true
  const invited = { mailbox: identity.normalizeEmail(email) ?? email, ...stillOpen() }
  for await (const batch of repository.invitations.stream(invited, { sort: '-expiresAt' })) {
    const orgs = await repository.orgs.getMany(batch.map(({ orgId }) => orgId))
    if (orgs.some((org) => org.requireTwoFactor)) return true
  }
  return false
}

export function guardTwoFactor(dependencies: Dependencies): void {
  const { guards } = dependencies
  const { secondFactors } = dependencies.identity
  secondFactors.addRequirement((user) => isRequiredOf(dependencies, user))
  guards.guardAccess((caller) => {
    if (!recordOf(caller.org).requireTwoFactor || caller.actor.role === KEY_ACTOR_ROLE) return undefined
    // With no way to set one up, everybody would be locked out, the owners too.
    if (!secondFactors.isOffered()) return undefined
    const status = secondFactors.statusOf(caller.actor)
    return status instanceof Promise
      ? status.then((found) => reasonFor(caller, found))
      : reasonFor(caller, status)
  })
}

/** Throws unless the caller may set `requireTwoFactor` to this. */
export async function checkTwoFactorChange(
  { secondFactors }: IdentityApi,
  { actor, org }: OrgCaller,
  isRequired: boolean,
): Promise<void> {
  requireRole(org, 'owner')
  if (actor.isDelegated)
    throw new AppError('FORBIDDEN', "An API key can't change whether two-factor authentication is required")
  if (!isRequired) return
  if (!secondFactors.isOffered())
    throw invalid({
      field: 'requireTwoFactor',
      message:
        "Two-factor authentication can't be required, since this service offers no authenticator app or passkey",
    })
  const status = await secondFactors.statusOf(actor)
  if (status === 'passed') return
  throw new AppError(
    'CONFLICT',
    status === 'skipped'
      ? msg('Sign in with your passkey first, or this would lock you out')
      : msg('Set up two-factor authentication on your own account first, or this would lock you out'),
  )
}
