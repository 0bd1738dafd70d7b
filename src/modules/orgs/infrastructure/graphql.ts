import { graphqlOf } from '../../../platform/index.js'
import type { UseCases } from '../application/use-cases.js'

export const orgGraphql = ({ orgs, members, invitations, keys }: UseCases) =>
  graphqlOf({
    Query: {
      orgs: orgs.list,
      org: orgs.get,
      orgMembers: members.list,
      orgInvitations: invitations.list,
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
      acceptOrgInvitation: invitations.accept,
      createOrgApiKey: keys.create,
      updateOrgApiKey: keys.update,
      deleteOrgApiKey: keys.revoke,
    },
  })
