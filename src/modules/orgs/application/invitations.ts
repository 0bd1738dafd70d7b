import {
  AppError,
  byId,
  hashOf,
  id,
  invalid,
  Joi,
  newId,
  newSecret,
  notFound,
  pageOf,
  paging,
  resource,
  text,
  time,
  useCase,
} from '../../../platform/index.js'
import type { Actor, Paging, Platform } from '../../../platform/index.js'
import { detailsOf, isExpired, MAIL_ATTEMPTS, MAX_INVITATIONS, type Invitation } from '../domain/org.js'
import type { CheckedOrg } from './checked-org.js'
import type { Dependencies } from './dependencies.js'
import { checkUntil, refuseOrgKey, until } from './granting.js'
import { authorFields } from './integrations.js'
import { orgOutput, role } from './schemas.js'

const VALID_DAYS = 7

type NewInvitation = Pick<Invitation, 'email' | 'role' | 'until'>

const invitationOutput = resource('orgInvitation', {
  id,
  email: Joi.string(),
  role,
  until,
  expiresAt: time(),
  deliveryFailed: Joi.boolean().description('Whether its email was refused, or could not be sent'),
  createdBy: authorFields.createdBy,
  createdByName: authorFields.createdByName,
  createdAt: time(),
})

const badToken = (message: string) => invalid({ field: 'token', message })

/** The job makes the token as it sends the email, so the database never contains a usable link. */
function defineMailJob(
  { config, jobs, mail }: Platform,
  { repository: { orgs, invitations } }: Dependencies,
) {
  return jobs.define<{ id: string }>('orgs.mail-invitation', {
    attempts: MAIL_ATTEMPTS,
    concurrency: 50,
    async run({ id }, { attempt }) {
      const token = newSecret(18)
      const invitation = (await invitations.update(id, { hash: hashOf(token), deliveryFailed: false }))?.after
      const org = invitation && (await orgs.get(invitation.orgId))
      if (!invitation || !org) return
      const email = {
        to: invitation.email,
        subject: 'You have been invited to an organisation',
        view: 'orgs/mail/invitation',
        data: {
          link: `${config.PUBLIC_URL}/invitations/accept?token=${token}`,
          orgName: org.name,
          days: VALID_DAYS,
        },
      }
      const markFailed = () => invitations.update(id, { deliveryFailed: true })
      await mail.deliver(email, { onRefused: markFailed }).catch(async (error: unknown) => {
        if (attempt === MAIL_ATTEMPTS) await markFailed()
        throw error
      })
    },
  })
}

export function invitationUseCases(platform: Platform, dependencies: Dependencies) {
  const { config, store, limiter } = platform
  const { repository, granting, access, memberships, orgUseCase, identity } = dependencies
  const { orgs, invitations } = repository
  const { withAuthors } = dependencies.integrations.forModules
  const mailJob = defineMailJob(platform, dependencies)
  const rateLimit = {
    name: 'org-invitations',
    max: config.AUTH_RATE_LIMIT_MAX,
    seconds: config.RATE_LIMIT_WINDOW_SECONDS,
  }
  const limit = limiter(rateLimit)

  /** Anyone can make more organisations, so the inviter and the recipient are limited too. */
  async function checkLimits(actor: Actor, email: string): Promise<void> {
    const refusal =
      (await limit(`inviter:${actor.id}`)).refusal ?? (await limit(`recipient:${hashOf(email)}`)).refusal
    if (refusal) throw refusal
  }

  const publish = (name: string, { id, orgId, email, role }: Invitation) =>
    memberships.publish(orgId, { name, data: { id, email, role } })

  /** A second invitation to the same email address replaces the first. */
  async function invite(
    org: CheckedOrg,
    createdBy: string,
    { email, role, until }: NewInvitation,
  ): Promise<Invitation> {
    const orgId = org.id
    granting.requireGrant(org, role)
    checkUntil(role, until)
    const user = await identity.find({ email })
    // Removing them later would revoke this invitation.
    if (user) await memberships.removeIfEnded(orgId, user.id)
    if (user && (await memberships.find(orgId, user.id))) {
      const message = 'This person is already a member'
      throw new AppError('CONFLICT', message, { errors: [{ field: 'email', message }] })
    }
    const earlier = await invitations.findOne({ orgId, email })
    if (earlier) granting.requireAbove(org, earlier.role)
    if (!earlier && (await invitations.count({ orgId })) >= MAX_INVITATIONS)
      throw new AppError(
        'CONFLICT',
        `There are ${MAX_INVITATIONS} open invitations, which is the limit. Revoke one first`,
      )

    const expiresAt = new Date(
      Math.min(Date.now() + VALID_DAYS * 86_400_000, until ? Date.parse(until) : Infinity),
    ).toISOString()
    const invitation = {
      id: newId(),
      orgId,
      email,
      role,
      ...(until && { until }),
      hash: null,
      deliveryFailed: false,
      expiresAt,
      createdBy,
      createdAt: new Date().toISOString(),
    }
    await store.transaction(async () => {
      if (earlier) await invitations.delete(earlier.id)
      await invitations.insert(invitation)
      await mailJob.enqueue({ id: invitation.id })
      await publish('org.invitation-created', invitation)
    })
    return invitation
  }

  /** Returns the invitation and its organisation, or `undefined` if the token is no longer good. */
  async function findByToken(token: string) {
    const invitation = await invitations.findOne({ hash: hashOf(token) })
    const org = invitation && !isExpired(invitation) && (await orgs.get(invitation.orgId))
    return invitation && org ? { invitation, org } : undefined
  }

  const isFor = async (actor: Actor, { email }: Invitation) =>
    (await identity.find({ email }))?.id === actor.id

  async function requireOwn(actor: Actor, token: string) {
    const found = await findByToken(token)
    if (!found) throw badToken('This invitation has expired, was revoked or has already been used')
    if (!(await isFor(actor, found.invitation)))
      throw badToken('This invitation is for another email address. Sign in with that one')
    return found
  }

  return {
    findByToken,
    isFor,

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
          .checkWithLock(actor, org.id, 'admin', signal, (org) => invite(org, actor.id, input))
          .then(withAuthors)
      },
    }),

    list: orgUseCase({
      role: 'admin',
      input: Joi.object<Paging, true>(paging),
      output: pageOf('orgInvitations', invitationOutput),
      async run({ org }, input) {
        const { items, nextCursor } = await invitations.page({ orgId: org.id }, input)
        const open = items
          .filter((invitation) => !isExpired(invitation))
          .map((invitation) => ({ deliveryFailed: false, ...invitation }))
        return { items: await Promise.all(open.map(withAuthors)), nextCursor }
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
            await publish('org.invitation-revoked', invitation)
          }),
        ),
    }),

    accept: useCase({
      access: 'session',
      input: Joi.object<{ token: string }, true>({ token: text(200).required() }),
      output: orgOutput,
      async run(actor, { token }, { signal }) {
        const { id: orgId } = (await requireOwn(actor, token)).org
        async function join() {
          await memberships.removeIfEnded(orgId, actor.id)
          // It may have been used or revoked while this waited for the lock.
          const { invitation, org } = await requireOwn(actor, token)
          const existing = await memberships.find(org.id, actor.id)
          if (!existing) await memberships.requireRoomFor(actor.id)
          await store.transaction(async () => {
            await invitations.delete(invitation.id)
            await publish('org.invitation-accepted', invitation)
            if (!existing) await memberships.add(org.id, actor.id, invitation)
          })
          return { ...detailsOf(org), role: (existing ?? invitation).role }
        }
        return access.withLock(orgId, join, signal)
      },
    }),
  }
}
