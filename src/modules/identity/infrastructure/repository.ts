import { ignore, newSecret, type Store } from '../../../platform/index.js'
import { normalizeEmail } from '../application/normalize-email.js'
import type { IdentityRepository } from '../domain/ports.js'
import type { Account } from '../domain/user.js'

export function createRepository(store: Store): IdentityRepository {
  const accounts = store.collection<Account>({
    name: 'users',
    unique: ['email'],
    indexes: [['role'], ['mailbox']],
    searchable: ['name', 'email'],
  })

  /** Prefers an exact match, because older data may have separate accounts for two spellings of one email address. */
  async function byEmail(email: string): Promise<Account | undefined> {
    const mailbox = normalizeEmail(email) ?? email
    const filters =
      mailbox === email ? [{ email }, { mailbox }] : [{ email }, { email: mailbox }, { mailbox }]
    const pages = await Promise.all(filters.map((filter) => accounts.page(filter, { limit: 1 })))
    return pages.flatMap(({ items }) => items)[0]
  }

  return {
    accounts,
    sessions: store.collection({ name: 'sessions', indexes: [['userId']], expires: 'expiresAt' }),
    refreshTokens: store.collection({ name: 'refresh-tokens', indexes: [['userId']], expires: 'expiresAt' }),
    links: store.collection({ name: 'links', indexes: [['userId']], expires: 'expiresAt' }),
    tickets: store.collection({ name: 'sign-in-tickets', expires: 'expiresAt' }),
    pendingActions: store.collection({ name: 'sign-in-pending-actions', expires: 'expiresAt' }),
    attemptCounters: store.collection({ name: 'account-tallies', expires: 'expiresAt' }),
    byEmail,
  }
}

/** Generates the secret at the first startup. Instances that start together all use the one that was stored first. */
export async function getOrCreateJwtSecret(store: Store): Promise<string> {
  const secrets = store.collection<{ id: string; value: string }>({ name: 'secrets' })
  for (;;) {
    const stored = await secrets.get('jwt')
    if (stored) return stored.value
    await secrets.insert({ id: 'jwt', value: newSecret() }).catch(ignore('CONFLICT'))
  }
}
