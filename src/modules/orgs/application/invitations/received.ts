import {
  byId,
  hashOf,
  id,
  invalid,
  Joi,
  msg,
  noInput,
  notFound,
  pageOf,
  resource,
  text,
  time,
  useCase,
} from '../../../../platform/index.js'
import type { Actor, Call, Message, Platform } from '../../../../platform/index.js'
import { invitationEvent, isExpired, stillOpen, type Invitation } from '../../domain/invitation.js'
import { detailsOf } from '../../domain/org.js'
import type { Dependencies } from '../dependencies.js'
import { until } from '../granting.js'
import { orgOutput, role } from '../schemas.js'
import { summaryOf } from './summary.js'

const MAX_LISTED = 100

const receivedOutput = resource('receivedOrgInvitation', {
  id,
  orgId: id,
  orgName: Joi.string(),
  inviterName: Joi.string().allow(null),
  role,
  roleLabel: Joi.string(),
  until,
  expiresAt: time(),
})

const badToken = (message: Message) => invalid({ field: 'token', message })

/** What the invited person does with invitations. */
export function receivedInvitationUseCases({ events, store }: Platform, dependencies: Dependencies) {
  const { repository, access, memberships, identity } = dependencies
  const { orgs, invitations } = repository

  const isFor = async (actor: Actor, { email }: Invitation) =>
    (await identity.find({ email }))?.id === actor.id

  async function ifOpen(invitation?: Invitation) {
    const summary = invitation && !isExpired(invitation) && (await summaryOf(dependencies, invitation))
    return invitation && summary ? { invitation, summary } : undefined
  }
  type Found = NonNullable<Awaited<ReturnType<typeof ifOpen>>>

  const findByToken = (token: string) => invitations.findOne({ hash: hashOf(token) }).then(ifOpen)

  async function requireByToken(actor: Actor, token: string): Promise<Found> {
    const found = await findByToken(token)
    if (!found) throw badToken(msg('This invitation has expired, was revoked or has already been used'))
    if (!(await isFor(actor, found.invitation)))
      throw badToken(msg('This invitation is for another email address. Sign in with that one'))
    return found
  }

  /** Anyone can register an email address. With no token to show for it, the account must be known to own it. */
  async function ownedMailboxOf(actor: Actor): Promise<string | undefined> {
    const { email, ownsEmail } = await identity.userOf(actor)
    return ownsEmail ? (identity.normalizeEmail(email) ?? email) : undefined
  }

  async function requireById(actor: Actor, id: string): Promise<Found> {
    const [mailbox, invitation] = [await ownedMailboxOf(actor), await invitations.get(id)]
    const found = mailbox && invitation?.mailbox === mailbox && (await ifOpen(invitation))
    if (!found) throw notFound('invitation')
    return found
  }

  /** It is found twice, since it may be used or revoked while this waits for the lock. */
  async function withLock<T>(
    find: () => Promise<Found>,
    { signal }: Call,
    work: (found: Found) => Promise<T>,
  ) {
    const { orgId } = (await find()).invitation
    return access.withLock(orgId, () => find().then(work), signal)
  }

  const close = (invitation: Invitation, outcome: 'accepted' | 'declined') =>
    store.transaction(async () => {
      await invitations.delete(invitation.id)
      await events.publish(invitationEvent(outcome, invitation))
    })

  const accept = (actor: Actor, call: Call, find: () => Promise<Found>) =>
    withLock(find, call, async ({ invitation: { orgId } }) => {
      await memberships.removeIfEnded(orgId, actor.id)
      // That removal revokes the member's invitation.
      const { invitation } = await find()
      const org = await orgs.get(orgId)
      if (!org) throw notFound('organisation')
      const existing = await memberships.find(orgId, actor.id)
      if (!existing) await memberships.requireRoomFor(actor.id)
      await store.transaction(async () => {
        await close(invitation, 'accepted')
        if (!existing) await memberships.add(orgId, actor.id, invitation)
      })
      return { ...detailsOf(org), role: (existing ?? invitation).role }
    })

  return {
    findByToken,
    isFor,

    list: useCase({
      access: 'session',
      input: noInput,
      output: pageOf('receivedOrgInvitations', receivedOutput),
      async run(actor) {
        const mailbox = await ownedMailboxOf(actor)
        if (!mailbox) return { items: [], nextCursor: null }
        const { items } = await invitations.page(
          { mailbox, ...stillOpen() },
          { sort: '-expiresAt', limit: MAX_LISTED },
        )
        const all = await Promise.all(items.map((invitation) => summaryOf(dependencies, invitation)))
        return { items: all.filter((summary) => summary !== undefined), nextCursor: null }
      },
    }),

    acceptByToken: useCase({
      access: 'session',
      input: Joi.object<{ token: string }, true>({ token: text(200).required() }),
      output: orgOutput,
      run: (actor, { token }, call) => accept(actor, call, () => requireByToken(actor, token)),
    }),

    accept: useCase({
      access: 'session',
      input: byId,
      output: orgOutput,
      run: (actor, { id }, call) => accept(actor, call, () => requireById(actor, id)),
    }),

    decline: useCase({
      access: 'session',
      input: byId,
      run: (actor, { id }, call) =>
        withLock(
          () => requireById(actor, id),
          call,
          ({ invitation }) => close(invitation, 'declined'),
        ),
    }),
  }
}
