import { msg, type Message, type Platform } from '../../../platform/index.js'
import type { Member, Org } from '../domain/org.js'
import type { Dependencies } from './dependencies.js'

const lastOwnerOf = ({ name }: Org) =>
  msg(
    'This account is the last owner of {name}. Make another member an owner first, or delete that organisation',
    { name },
  )

/** Takes a deleted user out of their organisations, and leaves none of those without an owner. */
export function handleAccountDeletion(
  { events }: Platform,
  { repository, access, memberships, identity }: Dependencies,
): void {
  const { orgs, members } = repository

  /** The admin who joined first, or else the member who did, of those who are to stay. */
  async function successorIn(orgId: string): Promise<Member | undefined> {
    for (const role of ['admin', 'member'] as const) {
      for await (const batch of members.stream({ orgId, role }, { sort: 'createdAt' })) {
        const first = batch.find(({ until }) => !until)
        if (first) return first
      }
    }
    return undefined
  }

  /** Call it with the lock. The guard refuses a last owner, unless this module was disabled at the deletion. */
  async function removeDeletedUser(orgId: string, userId: string): Promise<void> {
    const member = await members.findOne({ orgId, userId })
    if (!member || !(await orgs.get(orgId))) return
    if (await memberships.isAlone(member)) return memberships.deleteOrg(orgId)
    const successor = (await memberships.isLastOwner(member)) && (await successorIn(orgId))
    if (successor) await memberships.update(successor, { role: 'owner' })
    await memberships.remove(member)
  }

  /** The ids must be sorted, so that two callers can't each hold a lock that the other needs. */
  const withLocks = <T>([first, ...rest]: string[], work: () => Promise<T>): Promise<T> =>
    first === undefined ? work() : access.withLock(first, () => withLocks(rest, work))

  identity.pages.addDeletionWarning(async (userId) => {
    const warnings: Message[] = []
    for (const { member, org } of await memberships.ofUser(userId)) {
      if (!(await memberships.isLastOwner(member))) continue
      warnings.push(
        (await memberships.isAlone(member))
          ? msg('The organisation {name} is deleted too, with all its data', { name: org.name })
          : lastOwnerOf(org),
      )
    }
    return warnings
  })

  // The locks keep another owner from leaving between the check and the deletion.
  identity.guardDeletion(async ({ id: userId }, deleteAccount) => {
    const orgIds = (await memberships.ofUser(userId)).map(({ org }) => org.id).sort()
    return withLocks(orgIds, async () => {
      for (const { member, org } of await memberships.ofUser(userId)) {
        if ((await memberships.isLastOwner(member)) && !(await memberships.isAlone(member)))
          return lastOwnerOf(org)
      }
      await deleteAccount()
      for (const orgId of orgIds) await removeDeletedUser(orgId, userId)
      return undefined
    })
  })

  events.subscribe<{ id: string }>(
    'user.deleted',
    'leave-orgs',
    async ({ data: { id: userId } }, { signal }) => {
      for await (const batch of members.stream({ userId }))
        for (const { orgId } of batch)
          await access.withLock(orgId, () => removeDeletedUser(orgId, userId), signal)
      await members.deleteMany({ userId })
    },
  )
}
