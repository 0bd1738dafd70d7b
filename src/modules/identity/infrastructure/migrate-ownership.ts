import type { Store } from '../../../platform/index.js'
import type { Ownership } from '../domain/ownership.js'
import type { LinkToken } from '../domain/session.js'

/** An account as formats 1 to 3 stored it. It has an `emailStatus` once it has been migrated. */
interface OldAccount extends Partial<Ownership> {
  id: string
  email: string
  stamp: string
  linkStamp?: string | null
  emailVerified?: boolean
  isDoubted?: boolean
  tenure?: number
}

/** A link as formats 1 to 3 stored it. It has no `stamp` once it has been migrated. */
type OldLink = Omit<LinkToken, 'sentTo'> & { sentTo?: string; stamp?: string }

/** Stores each account's `Ownership`, and deletes the links that had been cancelled by a change of stamp. */
export async function migrateOwnership(store: Store): Promise<void> {
  const accounts = store.collection<OldAccount>({ name: 'users' })
  const links = store.collection<OldLink>({ name: 'links', expires: 'expiresAt' })

  async function migrateLink({ stamp, ...link }: OldLink): Promise<unknown> {
    if (stamp === undefined) return
    const account = await accounts.get(link.userId)
    if (!account) return links.delete(link.id)
    const { sentTo = account.email } = link
    const neededStamp = link.purpose === 'reset-password' || sentTo !== account.email
    const isCancelled = neededStamp && stamp !== (account.linkStamp ?? account.stamp)
    return isCancelled ? links.delete(link.id) : links.upsert({ ...link, sentTo })
  }

  async function migrateAccount({ emailVerified, isDoubted, tenure = 0, ...account }: OldAccount) {
    if (account.emailStatus) return
    delete account.linkStamp
    const emailStatus = !emailVerified ? 'unconfirmed' : isDoubted ? 'confirmed' : 'proved'
    await accounts.upsert({ ...account, emailStatus, ownershipVersion: tenure })
  }

  // Links go first, because they are compared with the account's `linkStamp`.
  for await (const batch of links.stream({})) await Promise.all(batch.map(migrateLink))
  for await (const batch of accounts.stream({})) await Promise.all(batch.map(migrateAccount))
}
