import { expose, type Route } from '../../../platform/index.js'
import type { UseCases } from '../application/use-cases.js'

const ORG = '/api/v1/orgs/:orgId'

export const orgRoutes = ({ orgs, members, invitations, keys }: UseCases): Route[] => [
  expose(orgs.create, {
    method: 'POST',
    path: '/api/v1/orgs',
    operationId: 'createOrg',
    summary: 'Create an organisation',
    status: 201,
    location: ({ id }) => `/api/v1/orgs/${id}`,
    errors: [409],
  }),
  expose(orgs.list, {
    method: 'GET',
    path: '/api/v1/orgs',
    operationId: 'listOrgs',
    summary: 'List your organisations',
    errors: [403],
  }),
  expose(orgs.get, {
    method: 'GET',
    path: ORG,
    operationId: 'getOrg',
    summary: 'Get an organisation',
  }),
  expose(orgs.update, {
    method: 'PATCH',
    path: ORG,
    operationId: 'updateOrg',
    summary: 'Change an organisation',
  }),
  expose(orgs.delete, {
    method: 'DELETE',
    path: ORG,
    operationId: 'deleteOrg',
    summary: 'Delete an organisation and all its data',
    status: 204,
  }),
  expose(members.list, {
    method: 'GET',
    path: `${ORG}/members`,
    operationId: 'listOrgMembers',
    summary: 'List the members',
  }),
  expose(members.update, {
    method: 'PATCH',
    path: `${ORG}/members/:userId`,
    operationId: 'updateOrgMember',
    summary: "Change a member's role",
    errors: [409],
  }),
  expose(members.remove, {
    method: 'DELETE',
    path: `${ORG}/members/:userId`,
    operationId: 'deleteOrgMember',
    summary: 'Remove a member, or leave',
    status: 204,
  }),
  expose(invitations.create, {
    method: 'POST',
    path: `${ORG}/invitations`,
    operationId: 'createOrgInvitation',
    summary: 'Invite someone by email',
    status: 201,
    errors: [409],
  }),
  expose(invitations.list, {
    method: 'GET',
    path: `${ORG}/invitations`,
    operationId: 'listOrgInvitations',
    summary: 'List the open invitations',
  }),
  expose(invitations.revoke, {
    method: 'DELETE',
    path: `${ORG}/invitations/:id`,
    operationId: 'deleteOrgInvitation',
    summary: 'Revoke an invitation',
    status: 204,
  }),
  expose(invitations.accept, {
    method: 'POST',
    path: '/api/v1/invitations/accept',
    operationId: 'acceptOrgInvitation',
    summary: 'Accept an invitation',
    errors: [409],
  }),
  expose(keys.create, {
    method: 'POST',
    path: `${ORG}/api-keys`,
    operationId: 'createOrgApiKey',
    summary: 'Create an API key, which is shown only in this response',
    status: 201,
    errors: [409],
  }),
  expose(keys.list, {
    method: 'GET',
    path: `${ORG}/api-keys`,
    operationId: 'listOrgApiKeys',
    summary: "List the organisation's API keys",
  }),
  expose(keys.update, {
    method: 'PATCH',
    path: `${ORG}/api-keys/:id`,
    operationId: 'updateOrgApiKey',
    summary: 'Disable or enable an API key',
  }),
  expose(keys.revoke, {
    method: 'DELETE',
    path: `${ORG}/api-keys/:id`,
    operationId: 'deleteOrgApiKey',
    summary: 'Revoke an API key',
    status: 204,
  }),
]
