import type { Call, Platform } from '../../../platform/index.js'
import type { IdentityRepository, Passwords } from '../domain/ports.js'
import { linkStampOf, ownsEmail, type Account } from '../domain/user.js'
import { newStamp, passwordChanged, sessionEnded, type AccountWrites } from './account-writes.js'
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
     * Sets the password, and ends every session except `keptSessionId`. Fails if the password or the email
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
        const where = isByEmailLink ? { passwordHash: account.passwordHash, email } : { stamp, email }
        const changed = await accounts.update(id, changes, { where })
        if (!changed) throw passwordChanged()
        await auth.revoke({ userId: id, except: keptSessionId })
        await events.publish({ name, data: { id } })
        return changed.after
      })
    },

    /** The write is conditional on the security stamp, or it could revive a session that has just ended. */
    async endOtherSessions(account: Account, keptSessionId: string): Promise<void> {
      const { id, stamp } = account
      // This needs no password. If it cancelled reset links, whoever registered someone else's email address could
      // keep its owner out.
      const changes = { ...newStamp(keptSessionId), linkStamp: linkStampOf(account) }
      if (!(await accounts.update(id, changes, { where: { stamp } }))) {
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
        await auth.revoke({ userId: id })
        await events.publish({ name: 'user.sessions-ended', data: { id } })
      }),
  }
}
