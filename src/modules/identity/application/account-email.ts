import type { Platform } from '../../../platform/index.js'
import { statusOfNewEmail, type EmailStatus } from '../domain/ownership.js'
import type { IdentityRepository } from '../domain/ports.js'
import type { Account } from '../domain/user.js'
import { emailTaken, passwordChanged, type AccountWrites } from './account-writes.js'

/** Confirms and changes an account's email address. */
export function emailChanges(
  { events, store }: Platform,
  { accounts, links, byEmail }: IdentityRepository,
  { publishChange }: AccountWrites,
) {
  async function replaceEmail(
    id: string,
    changes: Pick<Account, 'email' | 'emailStatus'>,
    where: Pick<Account, 'stamp' | 'pendingEmail'>,
  ): Promise<boolean> {
    if (await byEmail(changes.email)) throw emailTaken()
    return events.withTransaction('user.email-changed', async () => {
      if (!(await accounts.update(id, { ...changes, mailbox: null, pendingEmail: null }, { where })))
        return false
      // Links that were sent to the old email address must stop working.
      await links.deleteMany({ userId: id })
      await publishChange('user.updated', id)
      await events.publish({ name: 'user.email-changed', data: { id } })
      return true
    })
  }

  return {
    /**
     * Marks the email address as confirmed. Resolves to false if it has changed or been confirmed since `account` was
     * read.
     */
    confirm: ({ id, email, emailStatus }: Account, status: EmailStatus) =>
      store.transaction(async () => {
        if (!(await accounts.update(id, { emailStatus: status }, { where: { email, emailStatus } })))
          return false
        await links.deleteMany({ userId: id, purpose: 'verify-email', sentTo: email })
        await publishChange('user.updated', id)
        return true
      }),

    /**
     * Fails if the password has changed since `account` was read, because the caller may have just lost access to the
     * account.
     */
    async setPendingEmail({ id, stamp, ...account }: Account, pendingEmail: string): Promise<void> {
      // The links of an earlier request for this address ended when that was cancelled.
      if (account.pendingEmail !== pendingEmail)
        await links.deleteMany({ userId: id, purpose: 'verify-email', sentTo: pendingEmail })
      if (!(await accounts.update(id, { pendingEmail }, { where: { stamp } }))) throw passwordChanged()
      await publishChange('user.updated', id)
    },

    /** The links that were sent to the pending email address then stop working. */
    cancelEmailChange: (id: string) =>
      store.transaction(async () => {
        if ((await accounts.update(id, { pendingEmail: null }))?.before.pendingEmail)
          await publishChange('user.updated', id)
      }),

    /** Changes the email address with no confirmation. Fails if the password has changed since `account` was read. */
    async setEmail({ id, stamp }: Account, email: string, emailVerified: boolean): Promise<void> {
      if (!(await replaceEmail(id, { email, emailStatus: statusOfNewEmail(emailVerified) }, { stamp })))
        throw passwordChanged()
    },

    /**
     * Makes the pending email address the account's own. Resolves to false if the pending email address or the
     * password has changed since `account` was read.
     */
    applyEmailChange: ({ id, stamp }: Account, email: string) =>
      replaceEmail(id, { email, emailStatus: 'proved' }, { stamp, pendingEmail: email }),
  }
}
