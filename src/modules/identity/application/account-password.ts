import type { Call, Platform } from '../../../platform/index.js'
import type { IdentityRepository, Passwords } from '../domain/ports.js'
import { ownsEmail, type Account } from '../domain/user.js'
import { newStamp, passwordChanged, type AccountWrites } from './account-writes.js'
import { withIpAddress } from './known-ip-addresses.js'

export interface PasswordChange {
  keptSessionId?: string
  /** True for a reset through an emailed link, which also proves that the user owns the email address. */
  isByEmailLink?: boolean
  /** The password's hash, if the caller has computed it. Hashing is too slow to do inside a transaction. */
  passwordHash?: string
  call?: Call
}

/** The changes that replace an account's security stamp, and so end its sessions. */
export function passwordChanges(
  { auth, events, log, store }: Platform,
  { accounts }: IdentityRepository,
  passwords: Passwords,
  { updateAccount }: AccountWrites,
) {
  return {
    /**
     * Sets the password, and ends every session except `keptSessionId`. Fails if the security stamp or the email
     * address has changed since `account` was read.
     */
    async setPassword(account: Account, password: string, options: PasswordChange = {}): Promise<Account> {
      const { id, stamp, email, tenure = 0 } = account
      const { keptSessionId, isByEmailLink = false, call = {} } = options
      const isReclaimed = isByEmailLink && !ownsEmail(account)
      const changes = {
        ...(isReclaimed && { emailVerified: true, isDoubted: false, tenure: tenure + 1 }),
        // Forgets the other IP addresses, so that someone who knew the old password is throttled again.
        knownClients: withIpAddress({ id }, call),
        passwordHash: options.passwordHash ?? (await passwords.hash(password)),
        ...newStamp(keptSessionId),
      }
      const name = isByEmailLink ? 'user.password-reset' : 'user.password-changed'
      return events.withTransaction(name, async () => {
        const changed = await accounts.update(id, changes, { where: { stamp, email } })
        if (!changed) throw passwordChanged()
        await auth.revoke({ userId: id, except: keptSessionId })
        await events.publish({ name, data: { id } })
        return changed.after
      })
    },

    /** Fails if the security stamp has changed since `account` was read, or it could revive a session that has just ended. */
    async endOtherSessions({ id, stamp }: Account, keptSessionId: string): Promise<void> {
      if (!(await accounts.update(id, newStamp(keptSessionId), { where: { stamp } }))) throw passwordChanged()
      await auth.revoke({ userId: id, except: keptSessionId })
      await store.afterCommit(() => log.security('session.others-ended', { userId: id }))
    },

    endSessions: (id: string) =>
      events.withTransaction('user.sessions-ended', async () => {
        await updateAccount(id, newStamp())
        await auth.revoke({ userId: id })
        await events.publish({ name: 'user.sessions-ended', data: { id } })
      }),
  }
}
