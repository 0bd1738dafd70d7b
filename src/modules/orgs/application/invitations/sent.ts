import {
  AppError,
  byId,
  hashOf,
  id,
  Joi,
  msg,
  newId,
  notFound,
  pageOf,
  paging,
  resource,
  time,
} from '../../../../platform/index.js'
import type { Actor, Paging, Platform } from '../../../../platform/index.js'
import { invitationEvent, isExpired, MAX_INVITATIONS, stillOpen, unsent } from '../../domain/invitation.js'
import type { Invitation } from '../../domain/invitation.js'
import { hasEnded } from '../../domain/org.js'
import type { CheckedOrg } from '../checked-org.js'
import type { Dependencies } from '../dependencies.js'
import { checkUntil, refuseOrgKey, until } from '../granting.js'
import { authorFields } from '../integrations.js'
import { role } from '../schemas.js'
import { defineMailJob } from './mail.js'

type NewInvitation = Pick<Invitation, 'email' | 'role' | 'until'>

const invitationOutput = resource('orgInvitation', {
  id,
  email: Joi.string(),
  role,
  until,
  expiresAt: time(),
  expired: Joi.boolean().description('Whether it must be sent again before it can be accepted'),
  deliveryFailed: Joi.boolean().description('Whether its email was refused, or could not be sent'),
  createdBy: authorFields.createdBy,
  createdByName: authorFields.createdByName,
  createdAt: time(),
})

/** What an organisation's admins do with invitations. */
export function invitationUseCases(platform: Platform, dependencies: Dependencies) {
  const { config, events, store, limiter } = platform
  const { repository, roles, granting, access, memberships, orgUseCase, identity } = dependencies
  const { invitations } = repository
  const { withAuthors } = dependencies.integrations.forModules
  const mailJob = defineMailJob(platform, dependencies)
  const rateLimit = {
    name: 'org-invitations',
    max: config.AUTH_RATE_LIMIT_MAX,
    seconds: config.RATE_LIMIT_WINDOW_SECONDS,
  }
  const limit = limiter(rateLimit)

  const toOutput = (invitation: Invitation) =>
    withAuthors({ deliveryFailed: false, ...invitation, expired: isExpired(invitation) })

  /** Anyone can make more organisations, so the inviter and the recipient are limited too. */
  async function checkLimits(actor: Actor, email: string): Promise<void> {
    const refusal =
      (await limit(`inviter:${actor.id}`)).refusal ?? (await limit(`recipient:${hashOf(email)}`)).refusal
    if (refusal) throw refusal
  }

  async function refuseMember(orgId: string, email: string): Promise<void> {
    const user = await identity.find({ email })
    if (!user) return
    // Removing them later would revoke this invitation.
    await memberships.removeIfEnded(orgId, user.id)
    if (!(await memberships.find(orgId, user.id))) return
    const message = msg('This person is already a member')
    throw new AppError('CONFLICT', message, { errors: [{ field: 'email', message }] })
  }

  async function requireRoom(orgId: string, replaced?: Invitation): Promise<void> {
    if (replaced && !isExpired(replaced)) return
    if ((await invitations.count({ orgId, ...stillOpen() })) < MAX_INVITATIONS) return
    throw new AppError(
      'CONFLICT',
      msg('There are {limit} open invitations, which is the limit. Revoke one first', {
        limit: MAX_INVITATIONS,
      }),
    )
  }

  /** A second invitation to the same email address replaces the first. */
  async function invite(org: CheckedOrg, actor: Actor, { email, role, until }: NewInvitation) {
    const orgId = org.id
    granting.requireGrant(org, role)
    checkUntil(role, until)
    await refuseMember(orgId, email)
    const earlier = await invitations.findOne({ orgId, email })
    if (earlier && !isExpired(earlier)) granting.requireAbove(org, earlier.role)
    await requireRoom(orgId, earlier)

    const invitation = {
      id: newId(),
      orgId,
      email,
      mailbox: identity.normalizeEmail(email) ?? email,
      role,
      ...(until && { until }),
      ...unsent(actor.id, until),
      createdAt: new Date().toISOString(),
    }
    await store.transaction(async () => {
      if (earlier) await invitations.delete(earlier.id)
      await invitations.insert(invitation)
      await mailJob.enqueue({ id: invitation.id })
      await events.publish(invitationEvent('created', invitation))
    })
    return invitation
  }

  /** The caller becomes its inviter, so that it ends with their role. */
  async function resend(org: CheckedOrg, actor: Actor, id: string) {
    const earlier = await invitations.get(id)
    if (earlier?.orgId !== org.id) throw notFound('invitation')
    granting.requireGrant(org, earlier.role)
    if (hasEnded(earlier) || !roles.names().includes(earlier.role))
      throw new AppError('CONFLICT', 'The access that this invitation gave has ended. Send a new one')
    await checkLimits(actor, earlier.email)
    await refuseMember(org.id, earlier.email)
    await requireRoom(org.id, earlier)

    const resentAt = new Date().toISOString()
    return store.transaction(async () => {
      const changed = await invitations.update(id, { ...unsent(actor.id, earlier.until), resentAt })
      if (!changed) throw notFound('invitation')
      await mailJob.enqueue({ id, resentAt })
      await events.publish(invitationEvent('resent', changed.after))
      return changed.after
    })
  }

  return {
    create: orgUseCase({
      role: 'admin',
      rateLimit,
      input: Joi.object<NewInvitation>({
        email: identity.emailSchema,
        role: granting.role.default('member'),
        until,
      }),
      output: invitationOutput,
      async run({ actor, org }, input, { signal }) {
        refuseOrgKey(actor)
        await checkLimits(actor, input.email)
        return access
          .checkWithLock(actor, org.id, 'admin', signal, (org) => invite(org, actor, input))
          .then(toOutput)
      },
    }),

    resend: orgUseCase({
      role: 'admin',
      rateLimit,
      input: byId,
      output: invitationOutput,
      run({ actor, org }, { id }, { signal }) {
        refuseOrgKey(actor)
        return access
          .checkWithLock(actor, org.id, 'admin', signal, (org) => resend(org, actor, id))
          .then(toOutput)
      },
    }),

    list: orgUseCase({
      role: 'admin',
      input: Joi.object<Paging, true>(paging),
      output: pageOf('orgInvitations', invitationOutput),
      async run({ org }, input) {
        const { items, nextCursor } = await invitations.page({ orgId: org.id }, input)
        return { items: await Promise.all(items.map(toOutput)), nextCursor }
      },
    }),

    revoke: orgUseCase({
      role: 'admin',
      input: byId,
      run: ({ actor, org }, { id }, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, () =>
          store.transaction(async () => {
            const invitation = await invitations.delete(id, { orgId: org.id })
            if (!invitation) throw notFound('invitation')
            await events.publish(invitationEvent('revoked', invitation))
          }),
        ),
    }),
  }
}
