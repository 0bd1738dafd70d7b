import { webcrypto } from 'node:crypto'
import { SignJWT } from 'jose/jwt/sign'
import { jwtVerify } from 'jose/jwt/verify'
import { LRUCache } from 'lru-cache'
import type { AccessTokens, Claims } from '../domain/ports.js'
import { accessTokenTimes } from '../domain/session.js'

const ALGORITHM = 'HS256'

export function createAccessTokens(
  audience: string,
): AccessTokens & { useSecret(secret: string): Promise<void> } {
  const verified = new LRUCache<string, Claims>({ max: 10_000 })
  let key: webcrypto.CryptoKey

  return {
    async useSecret(secret) {
      key = await webcrypto.subtle.importKey(
        'raw',
        Buffer.from(secret),
        { name: 'HMAC', hash: 'SHA-256' },
        false,
        ['sign', 'verify'],
      )
    },

    sign(session) {
      const { issuedAt, expiresAt } = accessTokenTimes(session)
      return new SignJWT({ sid: session.id })
        .setProtectedHeader({ alg: ALGORITHM, typ: 'JWT' })
        .setSubject(session.userId)
        .setAudience(audience)
        .setIssuedAt(issuedAt)
        .setExpirationTime(expiresAt)
        .sign(key)
    },

    // The same key signs JWTs. A JWT's signed text never contains a space and this text always does, so one kind of
    // signature can't be passed off as the other.
    async nextRefreshToken(refreshToken) {
      const signature = await webcrypto.subtle.sign('HMAC', key, Buffer.from(`refresh ${refreshToken}`))
      return Buffer.from(signature).toString('base64url')
    },

    getCachedClaims(token) {
      const claims = verified.get(token)
      return claims && claims.expiresAt > Date.now() ? claims : undefined
    },

    async verify(token) {
      const result = await jwtVerify(token, key, { algorithms: [ALGORITHM], audience }).catch(() => undefined)
      const { sub, sid, exp } = result?.payload ?? {}
      if (typeof sub !== 'string' || typeof sid !== 'string' || !exp) return undefined
      const claims = { userId: sub, sessionId: sid, expiresAt: exp * 1000 }
      verified.set(token, claims)
      return claims
    },
  }
}
