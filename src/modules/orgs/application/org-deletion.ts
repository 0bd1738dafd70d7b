import type { Platform } from '../../../platform/index.js'
import { hasEnded, MAIL_ATTEMPTS, type DeletionNotice } from '../domain/org.js'
import type { Dependencies } from './dependencies.js'

const MEMBERS_PER_TRANSACTION = 50

/** Removes a deleted organisation's API keys, invitations and members, and emails the members. */
export function handleOrgDeletion(
  { auth, events, jobs, mail, store }: Platform,
  { repository, identity }: Dependencies,
): void {
  const { members, invitations, keys, dailyRuns, deletionNotices } = repository

  const mailJob = jobs.define<DeletionNotice & { userId: string }>('orgs.mail-deleted', {
    attempts: MAIL_ATTEMPTS,
    concurrency: 50,
    async run({ userId, name, deletedBy }) {
      const user = await identity.find({ id: userId })
      if (!user) return
      await mail.deliver({
        to: user.email,
        subject: 'An organisation has been deleted',
        view: 'orgs/mail/deleted',
        data: { orgName: name, ownerName: (await identity.find({ id: deletedBy }))?.name },
      })
    },
  })

  async function removeMembers(orgId: string): Promise<void> {
    const notice = await deletionNotices.get(orgId)
    for (;;) {
      const { items } = await members.page({ orgId }, { limit: MEMBERS_PER_TRANSACTION })
      if (items.length === 0) break
      // A membership goes as its email is enqueued, so a crash neither skips a member nor repeats one.
      await store.transaction(async () => {
        for (const member of items)
          if ((await members.delete(member.id)) && notice && !hasEnded(member))
            await mailJob.enqueue({ ...notice, userId: member.userId })
      })
    }
    await deletionNotices.delete(orgId)
  }

  events.subscribe<{ id: string }>('org.deleted', 'orgs.remove-members', async ({ data: { id: orgId } }) => {
    for await (const batch of keys.stream({ orgId }))
      for (const { id } of batch) await auth.revoke({ userId: id })
    for (const collection of [keys, invitations, dailyRuns]) await collection.deleteMany({ orgId })
    await removeMembers(orgId)
  })
}
