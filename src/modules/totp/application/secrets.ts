import { createCipher, unavailable, type Platform } from '../../../platform/index.js'
import type { Factor, Setup } from '../domain/factor.js'
import type { Repository } from '../domain/ports.js'

export type Secrets = ReturnType<typeof createSecrets>

export function createSecrets({ config, log }: Platform, { factors }: Repository) {
  const cipher = createCipher(config)

  async function reencrypt({ id, userId, secret }: Factor): Promise<void> {
    try {
      await factors.update(
        id,
        { secret: cipher.encrypt(cipher.decrypt(secret, id), id) },
        { where: { secret } },
      )
    } catch (error) {
      log.error('A TOTP secret could not be encrypted with the newest key', { userId, error })
    }
  }

  return {
    encrypt: cipher.encrypt,

    decrypt({ id, secret }: Factor | Setup): string {
      try {
        return cipher.decrypt(secret, id)
      } catch (error) {
        throw unavailable("Codes from your app can't be checked right now. Use a recovery code", error)
      }
    },

    /** Encrypts every secret that is plain or has an older key. */
    async reencryptAll(): Promise<void> {
      if (!config.ENCRYPTION_KEY?.length) return
      for await (const batch of factors.stream({}))
        await Promise.all(batch.filter(({ secret }) => cipher.isOutdated(secret)).map(reencrypt))
    },
  }
}
