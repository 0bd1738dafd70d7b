import { compactVerify } from 'jose/jws/compact/verify'
import { createRemoteJWKSet } from 'jose/jwks/remote'
import type { ServerMetadata } from 'openid-client'
import { TIMEOUT_SECONDS } from './code-flow.js'

/**
 * Throws unless the provider has signed the ID token. openid-client checks the claims, but its own check of the
 * signature refuses the providers that sign with the client secret.
 */
export async function verifySignature(
  idToken: string,
  { issuer, jwks_uri }: ServerMetadata,
  clientSecret: string,
): Promise<void> {
  await compactVerify(idToken, (header, token) => {
    if (header.alg.startsWith('HS')) return Buffer.from(clientSecret)
    const url = new URL(jwks_uri ?? 'about:blank')
    if (url.protocol !== 'https:' && url.protocol !== new URL(issuer).protocol)
      throw new Error('The provider lists no HTTPS URL for its keys')
    return createRemoteJWKSet(url, { timeoutDuration: TIMEOUT_SECONDS * 1000 })(header, token)
  })
}
