import { msg, type Actor, type Collection, type Platform } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import { expiryTimeOf, scopesOf, type UserKey } from '../domain/key.js'

const RECORD_USE_EVERY_MS = 60_000

/** A user's key only identifies its owner. Its permissions come from the owner's role at the time of each request. */
export const defineUserKeys = (
  { auth, events, log, store }: Platform,
  collection: Collection<UserKey>,
  identity: IdentityApi,
) =>
  identity.defineApiKeys({
    prefix: 'key_',
    collection,
    mailView: 'api-keys/mail/created',
    limitMessage: msg('You have {limit} API keys, which is the limit. Revoke one first'),
    actorIdOf: ({ ownerId }) => ownerId,

    async actorOf(key): Promise<Actor | undefined> {
      if (expiryTimeOf(key) <= Date.now()) return undefined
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
    },

    async publish(change, { id, name: title }, tags) {
      const name = `api-key.${change}`
      await events.publish({ name, data: { id }, title, tags })
      await store.afterCommit(() => log.security(name, { keyId: id }))
    },

    /** Updates `lastUsedAt` in the background, so the write can't delay or fail the request. */
    onUse(key) {
      const { id, lastUsedAt } = key
      if (lastUsedAt && Date.now() - Date.parse(lastUsedAt) < RECORD_USE_EVERY_MS) return
      // Update the cached copy too, so that the next requests do not repeat the write.
      key.lastUsedAt = new Date().toISOString()
      collection
        .update(id, { lastUsedAt: key.lastUsedAt }, { where: { lastUsedAt } })
        .catch((error: unknown) => log.warn("Could not record an API key's last use", { error }))
    },
  })
