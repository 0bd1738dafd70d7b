import { graphqlOf } from '../../../platform/index.js'
import type { UseCases } from '../application/use-cases.js'

export const orgGraphql = ({ orgs, members, invitations, received, keys }: UseCases) =>
  graphqlOf({
    Query: {
      orgs: orgs.list,
      org: orgs.get,
      orgMembers: members.list,
      orgInvitations: invitations.list,
      receivedOrgInvitations: received.list,
      orgApiKeys: keys.list,
    },
    Mutation: {
      createOrg: orgs.create,
      updateOrg: orgs.update,
      deleteOrg: orgs.delete,
      updateOrgMember: members.update,
      deleteOrgMember: members.remove,
      createOrgInvitation: invitations.create,
      deleteOrgInvitation: invitations.revoke,
      resendOrgInvitation: invitations.resend,
      acceptOrgInvitation: received.acceptByToken,
      acceptReceivedOrgInvitation: received.accept,
      declineReceivedOrgInvitation: received.decline,
      createOrgApiKey: keys.create,
      updateOrgApiKey: keys.update,
      deleteOrgApiKey: keys.revoke,
    },
  })
