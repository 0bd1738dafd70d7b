import {
  AppError,
  id,
  Joi,
  notFound,
  pageOf,
  paging,
  resource,
  type Paging,
} from '../../../platform/index.js'
import type { Invitation, Member, OrgRole } from '../domain/org.js'
import { refuseOrgKey, requireRole, type CheckedOrg } from './access.js'
import type { Dependencies } from './dependencies.js'
import { name, role } from './schemas.js'

const memberOutput = resource('orgMember', { userId: id, name, email: Joi.string(), role })

const items = Joi.array().items(Joi.object({ label: Joi.string(), name: Joi.string(), path: Joi.string() }))
const invitationItem = ({ email }: Invitation) => ({ label: 'Invitation', name: email, path: '/invitations' })

export function memberUseCases({
  repository,
  access,
  memberships,
  offboarding,
  orgUseCase,
  identity,
}: Dependencies) {
  const { members } = repository

  async function withUser({ userId, role }: Member) {
    const user = await identity.find({ id: userId })
    return user && { userId, name: user.name, email: user.email, role }
  }

  /** Only an owner changes or removes an owner. */
  async function findChangeable(org: CheckedOrg, userId: string): Promise<Member> {
    const member = await members.findOne({ orgId: org.id, userId })
    if (!member) throw notFound('member')
    if (member.role === 'owner') requireRole(org, 'owner')
    return member
  }

  async function keepAnOwner(member: Member): Promise<void> {
    if (await memberships.isLastOwner(member))
      throw new AppError(
        'CONFLICT',
        'An organisation must have an owner. Make another member an owner first, or delete it',
      )
  }

  return {
    list: orgUseCase({
      role: 'member',
      input: Joi.object<Paging, true>(paging),
      output: pageOf('orgMembers', memberOutput),
      async run({ org }, input) {
        const { items, nextCursor } = await members.page({ orgId: org.id }, input)
        return { items: (await Promise.all(items.map(withUser))).filter(Boolean), nextCursor }
      },
    }),

    update: orgUseCase({
      role: 'admin',
      input: Joi.object<{ userId: string; role: OrgRole }, true>({ userId: id, role: role.required() }),
      output: memberOutput,
      run: ({ actor, org }, { userId, role }, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, async (org) => {
          refuseOrgKey(actor)
          requireRole(org, role)
          const member = await findChangeable(org, userId)
          const changed = await withUser({ ...member, role })
          if (!changed) throw notFound('member')
          if (member.role === role) return changed
          await keepAnOwner(member)
          await memberships.setRole(member, role)
          return changed
        }),
    }),

    /** What removing a member would end, and what it would leave for want of a known maker. */
    reviewRemoval: orgUseCase({
      role: 'admin',
      input: Joi.object<{ userId: string }, true>({ userId: id }),
      output: Joi.object({
        member: memberOutput,
        invitations: items,
        integrations: items,
        unattributed: items,
      }),
      async run({ org }, { userId }) {
        const member = await withUser(await findChangeable(org, userId))
        if (!member) throw notFound('member')
        const { invitations, integrations, unattributed } = await offboarding.review(org, userId)
        return {
          member,
          invitations: invitations.map(invitationItem),
          integrations,
          unattributed: [...unattributed.invitations.map(invitationItem), ...unattributed.integrations],
        }
      },
    }),

    /** Anyone may leave. Removing someone else takes an admin. */
    remove: orgUseCase({
      role: 'member',
      input: Joi.object<{ userId: string; keepIntegrations?: boolean }, true>({
        userId: id,
        keepIntegrations: Joi.boolean().description(
          'Keeps the API keys and webhooks that this member made or last changed',
        ),
      }),
      async run({ actor, org }, { userId, keepIntegrations }, { signal }) {
        if (keepIntegrations && (userId === actor.id || actor.isDelegated))
          throw new AppError(
            'FORBIDDEN',
            "Only an admin who stays can keep a member's API keys and webhooks, and not with an API key",
          )
        const needed = userId === actor.id ? 'member' : 'admin'
        requireRole(org, needed)
        await access.checkWithLock(actor, org.id, needed, signal, async (org) => {
          const member = await findChangeable(org, userId)
          await keepAnOwner(member)
          await memberships.remove(member, keepIntegrations ? actor.id : undefined)
        })
      },
    }),

    async ownerIdsOf(this: void, { id: orgId }: CheckedOrg): Promise<string[]> {
      return (await members.page({ orgId, role: 'owner' }, { limit: 100 })).items.map(({ userId }) => userId)
    },

    /** Adds a user with no invitation. A user who is already a member keeps their role. */
    add: (org: CheckedOrg, userId: string, role: OrgRole) =>
      access.withLock(org.id, async () => {
        if (!(await repository.orgs.get(org.id))) throw notFound('organisation')
        if (!(await identity.find({ id: userId }))) throw notFound('user')
        if (await members.findOne({ orgId: org.id, userId })) return
        await memberships.requireRoomFor(userId)
        await memberships.add(org.id, userId, role)
      }),
  }
}
