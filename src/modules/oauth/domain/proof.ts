import type { ProviderUser } from './provider.js'
import { STATE_SECONDS, type OAuthState } from './records.js'

/**
 * When the user last proved who they are to the provider. It is `null` if signing in there again would not help: the
 * provider does not say, or it was told to ask again and did not.
 */
export function provedAt({ authenticatedAt }: ProviderUser, { reauthenticate }: OAuthState): string | null {
  if (!authenticatedAt) return null
  const isOld = Date.now() - Date.parse(authenticatedAt) > STATE_SECONDS * 1000
  return reauthenticate && isOld ? null : authenticatedAt
}
