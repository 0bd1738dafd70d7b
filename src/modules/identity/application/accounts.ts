import { setTimeout as wait } from 'node:timers/promises'
import {
  AppError,
  newId,
  newSecret,
  notFound,
  type Call,
  type Platform,
  type Role,
} from '../../../platform/index.js'
import type { IdentityRepository, Passwords } from '../domain/ports.js'
import type { Account } from '../domain/user.js'
import { withClient } from './known-clients.js'

/** Events keep the cache true. This bounds what they miss: a command run beside an instance that has no Redis. */
export const CACHE_SECONDS = 1

interface PasswordChange {
  keptSessionId?: string
  /** For a change by a mailed link, which proves the address too. */
  emailVerified?: true
  call?: Call
}

const emailTaken = () =>
  new AppError('CONFLICT', 'That email is already taken', {
    errors: [{ field: 'email', message: 'email is already taken' }],
  })

export type Accounts = ReturnType<typeof createAccounts>

/** Changes to accounts, for the use cases and the `user` command. Those decide who may make them. */
export function createAccounts(
  { auth, events, locks, caches, store }: Platform,
  { accounts, byEmail }: IdentityRepository,
  passwords: Passwords,
) {
  const cache = caches.create<Account>(8 * 1024 * 1024)

  async function change(id: string, changes: Partial<Account>): Promise<Account> {
    const changed = await accounts.update(id, changes)
    if (!changed) throw notFound('user')
    return changed.after
  }

  return {
    get: (id: string) =>
      cache.get(id) ??
      cache.load(id, { seconds: CACHE_SECONDS, tags: [`user:${id}`] }, () => accounts.get(id)),

    /** For a process that can't tell the service of a change: waits until the service has forgotten. */
    outwaitCaches: () => wait(CACHE_SECONDS * 1000),

    async create(
      { password, ...profile }: { email: string; password: string; name: string },
      role: Role,
      call: Call = {},
      /** What must be committed with the account. */
      alongside?: (id: string) => Promise<void>,
    ): Promise<Account> {
      const passwordHash = await passwords.hash(password)
      // The store would notice only the same spelling.
      if (await byEmail(profile.email)) throw emailTaken()
      const createdAt = new Date().toISOString()
      const id = newId()
      const account = {
        id,
        ...profile,
        role,
        emailVerified: false,
        createdAt,
        passwordHash,
        stamp: newSecret(),
        keptSessionId: null,
        knownClients: withClient({ id }, call),
      }
      await store.atomicIfPossible(async () => {
        await accounts.insert(account)
        await alongside?.(id)
      })
      return account
    },

    /** Puts the caller's address first among those that the account has signed in from. */
    async noteClient(account: Account, call: Call): Promise<void> {
      const knownClients = withClient(account, call)
      if (knownClients[0] === account.knownClients?.[0]) return
      await accounts.update(account.id, { knownClients }, { where: { stamp: account.stamp } })
    },

    async update(id: string, changes: Partial<Pick<Account, 'name' | 'emailVerified'>>): Promise<Account> {
      const account = await change(id, changes)
      await events.publish({ name: 'user.updated', data: { id }, tags: [`user:${id}`, 'users'] })
      return account
    },

    /** Ends every session but the one to keep. Refused if the password has changed since `account` was read. */
    async setPassword({ id, stamp }: Account, password: string, options: PasswordChange = {}): Promise<void> {
      const { keptSessionId, emailVerified, call = {} } = options
      const changes = {
        emailVerified,
        // Whoever knew the old password is a stranger again.
        knownClients: withClient({ id }, call),
        passwordHash: await passwords.hash(password),
        stamp: newSecret(),
        keptSessionId: keptSessionId ?? null,
      }
      if (!(await accounts.update(id, changes, { where: { stamp } }))) {
        throw new AppError('CONFLICT', 'The password has just been changed by another request')
      }
      await auth.revoke({ userId: id, except: keptSessionId })
    },

    /** Under a lock, or two admins could demote each other at the same moment and leave none. */
    setRole(id: string, role: Role, { signal }: Call = {}): Promise<Account> {
      async function apply() {
        const current = await accounts.get(id)
        if (current?.role === role) return current
        const { items: admins } = await accounts.page({ role: 'admin' }, { limit: 2 })
        if (current?.role === 'admin' && admins.length < 2)
          throw new AppError('CONFLICT', 'The last admin must stay one')
        const account = await change(id, { role })
        await auth.revoke({ userId: id })
        return account
      }
      return locks.run('roles', apply, signal)
    },
  }
}
