import {
  AppError,
  id,
  Joi,
  notFound,
  pageOf,
  paging,
  range,
  resource,
  useCase,
  validate,
  type Paging,
} from '../../../platform/index.js'
import type { Invitation } from '../domain/invitation.js'
import { hasEnded, type Member } from '../domain/org.js'
import { ACCESS_PERMISSION, isAtLeast, READ_MEMBERS, type OrgRole } from '../domain/role.js'
import { idOf, type CheckedOrg } from './checked-org.js'
import type { Dependencies } from './dependencies.js'
import { checkUntil, refuseOrgKey, until } from './granting.js'
import { orgId } from './org-use-case.js'
import { name, role } from './schemas.js'

const memberOutput = resource('orgMember', {
  userId: id,
  name,
  email: Joi.string(),
  role,
  until,
  hasSecondFactor: Joi.boolean()
    .optional()
    .description('In the list, for admins, if the service offers a second factor'),
})

const items = Joi.array().items(Joi.object({ label: Joi.string(), name: Joi.string(), path: Joi.string() }))
const invitationItem = ({ email }: Invitation) => ({ label: 'Invitation', name: email, path: '/invitations' })

export function memberUseCases({
  repository,
  granting,
  access,
  memberships,
  offboarding,
  orgUseCase,
  identity,
}: Dependencies) {
  const { members } = repository

  async function withUser({ userId, role, until }: Member, showsFactor = false) {
    const user = await identity.find({ id: userId })
    if (!user) return undefined
    const factor = showsFactor && { hasSecondFactor: await identity.secondFactors.isSetUp(user) }
    return { userId, name: user.name, email: user.email, role, until: until ?? undefined, ...factor }
  }

  /** Nobody changes or removes a member who holds more than they do. */
  async function findChangeable(org: CheckedOrg, userId: string): Promise<Member> {
    const member = await memberships.find(org.id, userId)
    if (!member) throw notFound('member')
    granting.requireAbove(org, member.role)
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
      access: READ_MEMBERS,
      input: Joi.object<Paging, true>(paging),
      output: pageOf('orgMembers', memberOutput),
      async run({ org }, input) {
        const { items, nextCursor } = await members.page({ orgId: org.id }, input)
        const current = items.filter((member) => !hasEnded(member))
        const showsFactor = isAtLeast(org.role, 'admin') && identity.secondFactors.isOffered()
        const described = await Promise.all(current.map((member) => withUser(member, showsFactor)))
        return { items: described.filter(Boolean), nextCursor }
      },
    }),

    update: orgUseCase({
      role: 'admin',
      input: Joi.object<{ userId: string; role?: OrgRole; until?: string | null }>({
        userId: id,
        role: granting.role,
        until,
      })
        .or('role', 'until')
        .label('the update'),
      output: memberOutput,
      run: ({ actor, org }, { userId, ...changes }, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, async (org) => {
          refuseOrgKey(actor)
          const member = await findChangeable(org, userId)
          const { role = member.role, until = role === 'owner' ? null : member.until } = changes
          granting.requireGrant(org, role)
          checkUntil(role, until)
          const changed = await withUser({ ...member, role, until })
          if (!changed) throw notFound('member')
          if (member.role === role && changed.until === (member.until ?? undefined)) return changed
          await keepAnOwner(member)
          await memberships.update(member, changed)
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

    /** Anyone may leave, whatever their role, and even if a guard refuses them. Removing someone else takes an admin. */
    remove: useCase({
      access: ACCESS_PERMISSION,
      input: Joi.object<{ userId: string; keepIntegrations?: boolean; orgId: string }, true>({
        userId: id,
        keepIntegrations: Joi.boolean().description(
          'Keeps the API keys and webhooks that this member made or last changed',
        ),
        orgId,
      }),
      async run(actor, { orgId, userId, keepIntegrations }, { signal }) {
        const isLeaving = userId === actor.id
        await (isLeaving ? access.membershipOf(actor, orgId) : access.check(actor, orgId, 'admin'))
        await access.checkWithLock(actor, orgId, isLeaving ? undefined : 'admin', signal, async (org) => {
          if (keepIntegrations && (isLeaving || actor.isDelegated || org.until))
            throw new AppError(
              'FORBIDDEN',
              "Only an admin who stays can keep a member's API keys and webhooks, and not with an API key",
            )
          const member = await (isLeaving ? memberships.find(orgId, userId) : findChangeable(org, userId))
          if (!member) throw notFound('member')
          await keepAnOwner(member)
          await memberships.remove(member, keepIntegrations ? actor.id : undefined)
        })
      },
    }),

    async ownerIdsOf(this: void, { id: orgId }: CheckedOrg): Promise<string[]> {
      return (await members.page({ orgId, role: 'owner' }, { limit: 100 })).items.map(({ userId }) => userId)
    },

    /** Yields every member. `until` is `null` for a membership with no end. */
    async *all(this: void, org: CheckedOrg) {
      for await (const batch of members.stream({ orgId: idOf(org) })) {
        for (const member of batch) {
          const found = !hasEnded(member) && (await withUser(member))
          if (found) yield { ...found, until: found.until ?? null }
        }
      }
    },

    /** Counts the members. Open invitations and API keys are not among them. */
    async count(this: void, org: CheckedOrg): Promise<number> {
      const orgId = idOf(org)
      const ended = await members.count({ orgId, until: range({ lte: new Date().toISOString() }) })
      return (await members.count({ orgId })) - ended
    },

    /** Removes a member, with no check of who is asking. It does nothing for a user who is not one. */
    removeFrom: (org: CheckedOrg, userId: string): Promise<void> =>
      access.withLock(idOf(org), async () => {
        const member = await memberships.find(org.id, userId)
        if (!member || !(await repository.orgs.get(org.id))) return
        await keepAnOwner(member)
        await memberships.remove(member)
      }),

    /** Adds a user with no invitation. A user who is already a member keeps their role. */
    async add(
      this: void,
      org: CheckedOrg,
      userId: string,
      role: OrgRole,
      options: { until?: string | Date | null } = {},
    ): Promise<void> {
      const given = {
        role,
        until: options.until instanceof Date ? options.until.toISOString() : options.until,
      }
      const terms = await validate(
        Joi.object<Pick<Member, 'role' | 'until'>>({ role: granting.role.required(), until }),
        given,
      )
      checkUntil(role, terms.until)
      await access.withLock(idOf(org), async () => {
        if (!(await repository.orgs.get(org.id))) throw notFound('organisation')
        if (!(await identity.find({ id: userId }))) throw notFound('user')
        await memberships.removeIfEnded(org.id, userId)
        if (await memberships.find(org.id, userId)) return
        await memberships.requireRoomFor(userId)
        await memberships.add(org.id, userId, terms)
      })
    },
  }
}
