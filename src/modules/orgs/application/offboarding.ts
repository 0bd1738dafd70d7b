import type { Platform } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import { authorIdsOf } from '../domain/integration.js'
import { invitationEvent, MAX_INVITATIONS, stillOpen, type Invitation } from '../domain/invitation.js'
import { MAIL_ATTEMPTS, type Member } from '../domain/org.js'
import type { Repository } from '../domain/repository.js'
import type { OrgRole } from '../domain/role.js'
import type { Access } from './access.js'
import type { CheckedOrg } from './checked-org.js'
import type { Granting } from './granting.js'
import type { Integrations } from './integrations.js'

interface Dependencies {
  repository: Repository
  granting: Granting
  access: Access
  integrations: Integrations
  identity: IdentityApi
}

interface Notice {
  orgId: string
  ownerId: string
  userId: string
  items: { label: string; name: string; path: string }[]
}

function defineNoticeJob({ config, jobs, mail }: Platform, { repository, identity }: Dependencies) {
  return jobs.define<Notice>('orgs.mail-integrations-disabled', {
    attempts: MAIL_ATTEMPTS,
    concurrency: 50,
    async run({ orgId, ownerId, userId, items }) {
      const [org, owner] = [await repository.orgs.get(orgId), await identity.find({ id: ownerId })]
      if (!org || !owner) return
      await mail.deliver({
        to: owner.email,
        subject: 'API keys or webhooks have been disabled',
        view: 'orgs/mail/integrations-disabled',
        data: {
          orgName: org.name,
          memberName: (await identity.find({ id: userId }))?.name,
          items: items.map((item) => ({ ...item, link: `${config.PUBLIC_URL}/orgs/${orgId}${item.path}` })),
        },
      })
    },
  })
}

export type Offboarding = ReturnType<typeof createOffboarding>

/** Ends the access that a member has handed out, when they lose the role that allowed it. */
export function createOffboarding(platform: Platform, dependencies: Dependencies) {
  const { events, store } = platform
  const { repository, granting, access, integrations, identity } = dependencies
  const { members, invitations } = repository
  const noticeJob = defineNoticeJob(platform, dependencies)

  /** What ends if the member is left with this role, or with none. `unattributed` has no known maker, and stays. */
  async function review(org: CheckedOrg, userId: string, role?: OrgRole) {
    const couldGrant = (given: OrgRole = 'admin') => role !== undefined && granting.mayGrant({ role }, given)
    const email = (await identity.find({ id: userId }))?.email
    // An invitation to their own address would let them back in, whoever sent it.
    const isRevoked = (invitation: Invitation) =>
      (!role && invitation.email === email) ||
      (invitation.createdBy === userId && !couldGrant(invitation.role))

    const { items: open } = await invitations.page(
      { orgId: org.id, ...stillOpen() },
      { sort: '-expiresAt', limit: MAX_INVITATIONS },
    )
    const enabled = await integrations.enabledIn(org)
    const theirs = enabled.filter((item) => authorIdsOf(item).includes(userId) && !couldGrant(item.role))
    return {
      invitations: open.filter(isRevoked),
      integrations: theirs,
      unattributed: {
        invitations: open.filter((invitation) => !invitation.createdBy && !isRevoked(invitation)),
        integrations: enabled.filter((item) => !item.createdBy && !theirs.includes(item)),
      },
    }
  }

  async function tellOwners({ orgId, userId }: Member, items: Notice['items']): Promise<void> {
    for await (const owners of members.stream({ orgId, role: 'owner' }))
      for (const { userId: ownerId } of owners)
        if (ownerId !== userId) await noticeJob.enqueue({ orgId, ownerId, userId, items })
  }

  return {
    review,

    /**
     * Call it with the organisation's lock, before the membership changes: if it fails halfway, a retry then does the
     * rest. Each item has its own transaction, so that no number of them can make a removal run out of time.
     */
    async run(member: Member, { role, keptBy }: { role?: OrgRole; keptBy?: string }): Promise<void> {
      const org = await access.forJob(member.orgId)
      if (!org) return
      const ending = await review(org, member.userId, role)

      for (const invitation of ending.invitations)
        await store.transaction(async () => {
          await invitations.delete(invitation.id)
          await events.publish(invitationEvent('revoked', invitation))
        })

      for (const { id, kind } of ending.integrations)
        await store.transaction(() => (keptBy ? kind.keep(org, id, keptBy) : kind.disable(org, id)))

      const items = ending.integrations.map(({ label, name, path }) => ({ label, name, path }))
      if (!keptBy && items.length > 0) await tellOwners(member, items)
    },
  }
}
