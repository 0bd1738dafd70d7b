import type { Call, Platform } from '../../../platform/index.js'
import { ownershipAfterReset, ownsEmail } from '../domain/ownership.js'
import type { IdentityRepository, Passwords } from '../domain/ports.js'
import type { LinkToken } from '../domain/session.js'
import type { Account } from '../domain/user.js'
import { newStamp, passwordChanged, sessionEnded, type AccountWrites } from './account-writes.js'
import { withIpAddress } from './known-ip-addresses.js'

export interface PasswordChange {
  keptSessionId?: string
  /** The password's hash, if the caller has computed it. Hashing is too slow to do inside a transaction. */
  passwordHash?: string
  call?: Call
}

/** The changes that replace an account's security stamp, and so end its sessions. */
export function passwordChanges(
  { auth, events, log, store }: Platform,
  { accounts, links }: IdentityRepository,
  passwords: Passwords,
  { updateAccount, cancelResetLinks }: AccountWrites,
) {
  /** Call it in a transaction. */
  async function replacePassword(
    { id, stamp, email }: Account,
    event: string,
    changes: Partial<Account>,
    { keptSessionId, call = {} }: PasswordChange,
  ): Promise<Account> {
    // Forgets the other IP addresses, so that someone who knew the old password is throttled again.
    const knownClients = withIpAddress({ id }, call)
    const changed = await accounts.update(
      id,
      { ...changes, knownClients, ...newStamp(keptSessionId) },
      { where: { stamp, email } },
    )
    if (!changed) throw passwordChanged()
    // Whoever has registered someone else's email address must not be able to keep its owner out.
    const mayBeStranger = keptSessionId && !ownsEmail(changed.after)
    if (!mayBeStranger) await cancelResetLinks(id)
    await auth.revoke({ userId: id, except: keptSessionId })
    await events.publish({ name: event, data: { id } })
    return changed.after
  }

  return {
    /**
     * Sets the password, and ends every session except `keptSessionId`. Fails if the password or the email
     * address has changed since `account` was read.
     */
    async setPassword(account: Account, password: string, options: PasswordChange = {}): Promise<Account> {
      const passwordHash = options.passwordHash ?? (await passwords.hash(password))
      return store.transaction(() =>
        replacePassword(account, 'user.password-changed', { passwordHash }, options),
      )
    },

    /** Uses up the link, sets the password and ends every session. Resolves to false if the link no longer works. */
    async resetPassword({ id, userId, sentTo }: LinkToken, password: string, call: Call): Promise<boolean> {
      const passwordHash = await passwords.hash(password)
      return store.transaction(async () => {
        const account = (await links.delete(id)) && (await accounts.get(userId))
        if (account?.email !== sentTo) return false
        const changes = { passwordHash, ...ownershipAfterReset(account) }
        await replacePassword(account, 'user.password-reset', changes, { call })
        return true
      })
    },

    /** The write is conditional on the security stamp, or it could revive a session that has just ended. */
    async endOtherSessions(account: Account, keptSessionId: string): Promise<void> {
      const { id, stamp } = account
      if (!(await accounts.update(id, newStamp(keptSessionId), { where: { stamp } }))) {
        // Another request of this session, such as a double click, has just ended the others.
        if ((await accounts.get(id))?.keptSessionId === keptSessionId) return
        throw sessionEnded()
      }
      await auth.revoke({ userId: id, except: keptSessionId })
      await store.afterCommit(() => log.security('session.others-ended', { userId: id }))
    },

    endSessions: (id: string) =>
      events.withTransaction('user.sessions-ended', async () => {
        await updateAccount(id, newStamp())
        await cancelResetLinks(id)
        await auth.revoke({ userId: id })
        await events.publish({ name: 'user.sessions-ended', data: { id } })
      }),
  }
}
