import { AppError, hashOf, type Platform, type TokenAuthenticator } from '../../../platform/index.js'
import { CACHE_SECONDS } from '../application/access.js'
import { keyCacheTagOf } from '../application/keys.js'
import { isEnabled, KEY_PREFIX, keyActor, type OrgKey } from '../domain/org.js'
import type { Repository } from '../domain/repository.js'

/** An organisation's API key is not a user. It has an id of its own and no permissions, so it owns no personal data. */
export function keyAuthenticator({ caches }: Platform, { orgs, keys }: Repository): TokenAuthenticator {
  const cache = caches.create<OrgKey>(4 * 1024 * 1024)
  const ifUsable = async (key?: OrgKey) =>
    key && isEnabled(key) && (await orgs.get(key.orgId)) ? key : undefined

  return {
    prefix: KEY_PREFIX,

    async byToken(token) {
      const hash = hashOf(token)
      const policy = { seconds: CACHE_SECONDS, tags: [keyCacheTagOf(hash)] }
      const key =
        cache.get(hash) ?? (await cache.load(hash, policy, () => keys.findOne({ hash }).then(ifUsable)))
      if (!key) {
        const headers = { 'WWW-Authenticate': 'Bearer error="invalid_token"' }
        throw new AppError('UNAUTHENTICATED', 'The API key is not valid, or was revoked or disabled', {
          headers,
        })
      }
      return keyActor(key)
    },

    isCurrent: async ({ id }) => (await ifUsable(await keys.get(id))) !== undefined,
  }
}
