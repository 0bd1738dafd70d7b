import { AppError, newSecret, notFound, type Platform } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import type { Account } from '../domain/user.js'

export const emailTaken = () =>
  new AppError('CONFLICT', 'That email is already taken', {
    errors: [{ field: 'email', message: 'email is already taken' }],
  })

export const passwordChanged = () =>
  new AppError('CONFLICT', 'The password has just been changed by another request')

export const sessionEnded = () => new AppError('UNAUTHENTICATED', 'The session has ended')

/** The changes that end an account's sessions except this one, along with any pending email change. */
export const newStamp = (keptSessionId: string | null = null) => ({
  stamp: newSecret(),
  keptSessionId,
  pendingEmail: null,
})

export type AccountWrites = ReturnType<typeof createAccountWrites>

/** The steps that all changes to an account share. */
export function createAccountWrites({ events }: Platform, { accounts, links }: IdentityRepository) {
  const publishChange = (name: string, id: string) =>
    events.publish({ name, data: { id }, tags: [`user:${id}`, 'users'] })

  async function updateAccount(id: string, changes: Partial<Account>): Promise<Account> {
    const changed = await accounts.update(id, changes)
    if (!changed) throw notFound('user')
    return changed.after
  }

  const cancelResetLinks = (userId: string) => links.deleteMany({ userId, purpose: 'reset-password' })

  return { publishChange, updateAccount, cancelResetLinks }
}
