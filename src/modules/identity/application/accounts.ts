import { setTimeout as wait } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { newId, newSecret } from '../../../platform/index.js'
import type { Call, Platform, Role } from '../../../platform/index.js'
import { statusOfNewEmail } from '../domain/ownership.js'
import type { IdentityRepository, Passwords } from '../domain/ports.js'
import { saidByBrowser } from '../domain/preferences.js'
import type { Account } from '../domain/user.js'
import { emailChanges } from './account-email.js'
import { passwordChanges } from './account-password.js'
import { roleChanges } from './account-roles.js'
import { createAccountWrites, emailTaken } from './account-writes.js'
import { withIpAddress } from './known-ip-addresses.js'

/**
 * Events invalidate the cache when an account changes. This expiry covers the changes that no event reports: those
 * made by a CLI command while the service runs without Redis.
 */
export const CACHE_SECONDS = 1

export interface NewAccount {
  email: string
  name: string
  password?: string
  emailVerified?: boolean
}

export type ProfileChanges = Partial<Pick<Account, 'name' | 'locale' | 'timeZone'>>

export type Accounts = ReturnType<typeof createAccounts>

/**
 * Reads and changes accounts for the use cases, the identity API and the `user` command. The callers check who is
 * allowed to make each change.
 */
export function createAccounts(platform: Platform, repository: IdentityRepository, passwords: Passwords) {
  const { events, caches, store } = platform
  const { accounts, byEmail } = repository
  const writes = createAccountWrites(platform, repository)
  const { publishChange, updateAccount } = writes
  const cache = caches.create<Account>(8 * 1024 * 1024)

  const policyFor = (id: string) => ({ seconds: CACHE_SECONDS, tags: [`user:${id}`] })

  return {
    get: (id: string) => cache.get(id) ?? cache.load(id, policyFor(id), () => accounts.get(id)),

    /** Returns the accounts in the order of `ids`. Those that are not cached are read in one query. */
    async getMany(ids: readonly string[]): Promise<(Account | undefined)[]> {
      const cached = ids.map((id) => cache.get(id))
      const missing = ids.filter((_, at) => !cached[at])
      if (missing.length === 0) return cached
      const reading = accounts
        .getMany(missing)
        .then((found) => new Map(found.map((account) => [account.id, account])))
      // The cache may call a loader later, after waiting for another request. By then this query may be out of date.
      let isLate = false
      const load = async (id: string) => (isLate ? accounts.get(id) : (await reading).get(id))
      const loading = missing.map((id) => cache.load(id, policyFor(id), () => load(id)))
      isLate = true
      const [byId] = await Promise.all([reading, ...loading])
      return ids.map((id, at) => cached[at] ?? byId.get(id))
    },

    /**
     * Waits until the service's cached accounts have expired. For a CLI command, which may be unable to notify the
     * service.
     */
    waitForCacheExpiry: () => wait(CACHE_SECONDS * 1000),

    async create(
      { email, name, password, emailVerified }: NewAccount,
      role: Role,
      call: Call = {},
      /** Runs in the transaction that creates the account. If it fails, the account is not created. */
      onCreate?: (account: Account) => Promise<void>,
    ): Promise<Account> {
      const passwordHash = password === undefined ? null : await passwords.hash(password)
      // The unique index only catches an identical spelling of the email address.
      if (await byEmail(email)) throw emailTaken()
      const id = newId()
      const account = {
        id,
        email,
        name,
        role,
        emailStatus: statusOfNewEmail(emailVerified),
        ownershipVersion: 0,
        createdAt: new Date().toISOString(),
        passwordHash,
        stamp: newSecret(),
        keptSessionId: null,
        knownClients: withIpAddress({ id }, call),
        ...saidByBrowser(call),
      }
      await store.transaction(async () => {
        await accounts.insert(account)
        await onCreate?.(account)
        await events.publish({ name: 'user.created', data: { id } })
      })
      return account
    },

    /** Moves the caller's IP address to the front of the account's known IP addresses. */
    async rememberIpAddress(account: Account, call: Call): Promise<void> {
      const knownClients = withIpAddress(account, call)
      if (knownClients[0] === account.knownClients?.[0]) return
      await accounts.update(account.id, { knownClients }, { where: { stamp: account.stamp } })
    },

    /** Emails are written when no browser is there to ask. */
    async rememberBrowser(account: Account, call: Call): Promise<void> {
      const said = saidByBrowser(call)
      if (!isDeepStrictEqual({ ...account, ...said }, { ...account })) await accounts.update(account.id, said)
    },

    /** `id` is null if no account has the email address, so that both cases do the same work. */
    publishFailedSignIn: (id: string | null, method = 'password', reason?: 'suspended') =>
      events.publish({ name: 'user.sign-in-failed', data: { id, method, ...(reason && { reason }) } }),

    updateProfile: (id: string, changes: ProfileChanges) =>
      events.withTransaction('user.updated', async () => {
        const account = await updateAccount(id, changes)
        await publishChange('user.updated', id)
        return account
      }),

    ...emailChanges(platform, repository, writes),
    ...passwordChanges(platform, repository, passwords, writes),
    ...roleChanges(platform, repository, writes),
  }
}
