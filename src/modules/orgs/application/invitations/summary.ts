import type { Invitation } from '../../domain/invitation.js'
import type { Dependencies } from '../dependencies.js'

/** What the invited person is told: in the email, on its page and in their list. It is `undefined` once the organisation is deleted. */
export async function summaryOf(
  { repository, roles, identity }: Dependencies,
  { id, orgId, role, until = null, expiresAt, createdBy }: Invitation,
) {
  const org = await repository.orgs.get(orgId)
  if (!org) return undefined
  const inviterName = (createdBy && (await identity.find({ id: createdBy }))?.name) ?? null
  return { id, orgId, orgName: org.name, inviterName, role, roleLabel: roles.labelOf(role), until, expiresAt }
}
