import { AppError, hashOf } from '../../../platform/index.js'
import type { Actor, Collection, Platform, TokenAuthenticator } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import { cacheTagOf } from '../application/use-cases.js'
import { expiryTimeOf, PREFIX, scopesOf, type StoredKey } from '../domain/key.js'

/** Events invalidate the cache when an API key is revoked. This expiry limits the delay if an event is missed. */
const CACHE_SECONDS = 1
const RECORD_USE_EVERY_MS = 60_000

/** An API key only identifies its owner. Its permissions come from the owner's role at the time of each request. */
export function keyAuthenticator(
  { auth, caches, log }: Platform,
  keys: Collection<StoredKey>,
  identity: IdentityApi,
): TokenAuthenticator {
  const cache = caches.create<StoredKey>(
    4 * 1024 * 1024,
    ({ permissions }) => permissions?.join().length ?? 0,
  )

  /** Updates `lastUsedAt` in the background, so the write can't delay or fail the request. */
  function recordUse(key: StoredKey): void {
    const { id, lastUsedAt } = key
    if (lastUsedAt && Date.now() - Date.parse(lastUsedAt) < RECORD_USE_EVERY_MS) return
    // Update the cached copy too, so that the next requests do not repeat the write.
    key.lastUsedAt = new Date().toISOString()
    keys
      .update(id, { lastUsedAt: key.lastUsedAt }, { where: { lastUsedAt } })
      .catch((error: unknown) => log.warn("Could not record an API key's last use", { error }))
  }

  async function actorFor(key?: StoredKey): Promise<Actor | undefined> {
    if (!key || expiryTimeOf(key) <= Date.now()) return undefined
    const owner = await identity.find({ id: key.ownerId })
    if (owner?.ownershipVersion !== key.tenure || owner.suspended) return undefined

    const scopes = scopesOf(key)
    return {
      id: owner.id,
      name: owner.name,
      role: owner.role,
      sessionId: key.id,
      expiresAt: expiryTimeOf(key),
      scopes,
      can: (permission) => auth.can(owner.role, permission) && (scopes?.includes(permission) ?? true),
    }
  }

  return {
    prefix: PREFIX,

    async byToken(token) {
      const hash = hashOf(token)
      const key =
        cache.get(hash) ??
        (await cache.load(hash, { seconds: CACHE_SECONDS, tags: [cacheTagOf(hash)] }, () =>
          keys.findOne({ hash }),
        ))
      const actor = await actorFor(key)
      if (!key || !actor) {
        const headers = { 'WWW-Authenticate': 'Bearer error="invalid_token"' }
        throw new AppError('UNAUTHENTICATED', 'The API key is not valid, has expired or was revoked', {
          headers,
        })
      }
      recordUse(key)
      return actor
    },

    // This runs for open streams and WebSockets, which may use a key for months without another request.
    async isCurrent({ sessionId, role }) {
      const key = await keys.get(sessionId)
      if (!key || (await actorFor(key))?.role !== role) return false
      recordUse(key)
      return true
    },
  }
}
