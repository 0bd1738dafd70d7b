import type { Platform } from '../../../platform/index.js'
import { readProfile } from './claims.js'
import { clientSecretFetch } from './client-auth.js'
import { TIMEOUT_SECONDS, type ProviderAdapter } from './code-flow.js'
import { isVerifiedByEntra } from './entra.js'
import { GOOGLE_ISSUER, isHostedByGoogle } from './google.js'
import { verifySignature } from './id-token.js'

const timeOf = (seconds?: number) =>
  seconds === undefined ? undefined : new Date(Math.min(seconds * 1000, Date.now())).toISOString()

/** The adapter for OpenID Connect providers, including Google and Microsoft Entra ID. */
export function openId(
  issuer: string,
  clientId: string,
  secret: string,
  log: Platform['log'],
): ProviderAdapter {
  const fetchWithSecret = clientSecretFetch(secret)

  return {
    address: new URL(issuer).href,
    scope: 'openid email profile',
    isOpenId: true,

    async configure(client) {
      // The empty function stops the library from adding credentials, because `fetchWithSecret` adds them.
      const configuration = await client.discovery(new URL(issuer), clientId, undefined, () => {}, {
        timeout: TIMEOUT_SECONDS,
        execute: new URL(issuer).protocol === 'http:' ? [client.allowInsecureRequests] : [],
      })
      configuration[client.customFetch] = fetchWithSecret(client, configuration)
      return configuration
    },

    async fetchUser(tokens, configuration, client) {
      const idToken = tokens.claims()
      if (!idToken || !tokens.id_token) throw new Error('The provider sent no ID token')
      await verifySignature(tokens.id_token, configuration.serverMetadata(), secret)
      const fetchUserInfo = configuration.serverMetadata().userinfo_endpoint
        ? () => client.fetchUserInfo(configuration, tokens.access_token, idToken.sub)
        : undefined
      const { email, emailVerified, name } = await readProfile(idToken, fetchUserInfo, log)
      // Google is recognised by its issuer, because OIDC_ISSUER may point to Google too.
      const mayBeStale = idToken.iss === GOOGLE_ISSUER && !isHostedByGoogle(email, idToken.hd)
      return {
        issuer: idToken.iss,
        subject: idToken.sub,
        email,
        emailVerified: (emailVerified && !mayBeStale) || isVerifiedByEntra(idToken),
        name,
        authenticatedAt: timeOf(idToken.auth_time),
      }
    },
  }
}
