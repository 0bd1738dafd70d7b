import {
  AppError,
  msg,
  notFound,
  oneOf,
  type Call,
  type Platform,
  type Role,
} from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { toUserInfo, type Account } from '../domain/user.js'
import { newStamp, passwordChanged, type AccountWrites } from './account-writes.js'
import { runGuards, type DeletionGuard } from './deletion-guards.js'

export interface AccessChange {
  role?: Role
  suspended?: boolean
}

/** Changes roles, and suspends and deletes accounts. Each must leave at least one admin who can sign in. */
export function roleChanges(
  { auth, events, locks, store }: Platform,
  { accounts }: IdentityRepository,
  { publishChange, updateAccount, cancelResetLinks }: AccountWrites,
) {
  const deletionGuards: DeletionGuard[] = []

  async function isLastAdmin({ role, suspended }: Account): Promise<boolean> {
    if (role !== 'admin' || suspended) return false
    const { items: admins } = await accounts.page({ role, suspended: oneOf([null, false]) }, { limit: 2 })
    return admins.length < 2
  }

  /** Without the lock, two admins could remove each other at the same moment and leave no admin. */
  function withRolesLock<T>(
    id: string,
    { signal }: Call,
    work: (account: Account) => Promise<T>,
  ): Promise<T> {
    async function withAccount(): Promise<T> {
      const account = await accounts.get(id)
      if (!account) throw notFound('user')
      return work(account)
    }
    return locks.run('roles', withAccount, signal)
  }

  const changeRole = ({ id, role: previous }: Account, role: Role) =>
    events.withTransaction('user.role-changed', async () => {
      const account = await updateAccount(id, { role })
      await auth.revoke({ userId: id })
      await events.publish({ name: 'user.role-changed', data: { id, role }, previous: { role: previous } })
      return account
    })

  /** The new security stamp ends the sessions for good, along with any sign-in that is under way. */
  function changeSuspension(id: string, suspended: boolean): Promise<Account> {
    const name = suspended ? 'user.suspended' : 'user.unsuspended'
    const changes = { suspended, ...(suspended && newStamp()) }
    return events.withTransaction(name, async () => {
      const account = await updateAccount(id, changes)
      if (suspended) await cancelResetLinks(id)
      await auth.revoke({ userId: id })
      await publishChange(name, id)
      return account
    })
  }

  /**
   * Takes the lock, checks that the change is allowed, and passes `work` the function that makes it. `work` can then
   * call that in a transaction, inside which the lock could not be waited for.
   */
  function withAccessChange<T>(
    id: string,
    { role, suspended }: AccessChange,
    call: Call,
    work: (apply: () => Promise<Account>) => Promise<T>,
  ): Promise<T> {
    return withRolesLock(id, call, async (current) => {
      const changesRole = role !== undefined && role !== current.role
      const changesSuspension = suspended !== undefined && suspended !== Boolean(current.suspended)
      if ((changesRole || changesSuspension) && (await isLastAdmin(current))) {
        const message = changesRole
          ? msg("The last admin's role can't be changed. Make another user an admin first")
          : msg("The last admin can't be suspended. Make another user an admin first")
        throw new AppError('CONFLICT', message)
      }
      return work(async () => {
        const account = changesRole ? await changeRole(current, role) : current
        return changesSuspension ? changeSuspension(id, suspended) : account
      })
    })
  }

  const remove = (id: string, call: Call, stamp?: string) =>
    withRolesLock(id, call, async (account) => {
      if (await isLastAdmin(account)) {
        throw new AppError('CONFLICT', "The last admin can't be deleted. Make another user an admin first")
      }
      await store.transaction(async () => {
        if (!(await accounts.delete(id, { stamp }))) throw passwordChanged()
        await publishChange('user.deleted', id)
        await auth.revoke({ userId: id })
      })
    })

  return {
    withAccessChange,
    changeAccess: (id: string, change: AccessChange, call: Call = {}) =>
      withAccessChange(id, change, call, (apply) => store.transaction(apply)),

    /**
     * Deletes the account, which ends its sessions. Subscribers to `user.deleted` remove the user's other data. If a
     * security stamp is given, this fails when the password has changed since that stamp was read.
     */
    async delete(id: string, call: Call, stamp?: string): Promise<void> {
      const account = await accounts.get(id)
      if (!account) throw notFound('user')
      await runGuards(deletionGuards, toUserInfo(account), () => remove(id, call, stamp))
    },

    addDeletionGuard: (guard: DeletionGuard) => void deletionGuards.push(guard),
  }
}
