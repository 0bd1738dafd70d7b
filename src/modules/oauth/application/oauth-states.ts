import { AppError, hashOf, msg, newSecret, type Collection } from '../../../platform/index.js'
import type { Provider } from '../domain/provider.js'
import { hasExpired, secondsFromNow, STATE_SECONDS, type OAuthState } from '../domain/records.js'

type Purpose = Pick<OAuthState, 'returnTo' | 'codeChallenge' | 'sessionId' | 'reauthenticate'>

export type OAuthStates = ReturnType<typeof createOAuthStates>

/**
 * Stores the OAuth state between the redirect to a provider and the callback. Each state can be used only once, and
 * only by the browser that started the sign-in.
 */
export function createOAuthStates(oauthStates: Collection<OAuthState>, publicUrl: string) {
  return {
    /** Stores a new OAuth state, and returns the provider's URL to redirect to. */
    async begin(provider: Provider, browser: string, purpose: Purpose): Promise<string> {
      const state = newSecret()
      const secrets = { nonce: newSecret(), verifier: newSecret() }
      const authorizationUrl = await provider.begin({ state, ...secrets }, purpose)
      await oauthStates.insert({
        id: hashOf(state),
        provider: provider.name,
        browser: hashOf(browser),
        expiresAt: secondsFromNow(STATE_SECONDS),
        ...secrets,
        ...purpose,
      })
      return authorizationUrl
    },

    /** Uses up the OAuth state and returns it. `browser` is the secret from the browser's cookie. */
    async end(provider: Provider, browser: string, state: string): Promise<OAuthState> {
      const oauthState = await oauthStates.delete(hashOf(state), {
        provider: provider.name,
        browser: hashOf(browser),
      })
      if (!oauthState || hasExpired(oauthState)) {
        const message = msg(
          'This sign-in has expired, or was not started in this browser at {url}. Please try again',
          { url: publicUrl },
        )
        throw new AppError('BAD_REQUEST', message)
      }
      return oauthState
    },
  }
}
