import type * as openid from 'openid-client'
import { AppError, lazy, msg, unavailable } from '../../../platform/index.js'
import type { FlowSecrets, ProviderUser, Provider } from '../domain/provider.js'

export const TIMEOUT_SECONDS = 10

/** Asking for any `max_age` obliges a provider to send `auth_time`. This one is as long as a session here. */
const MAX_AGE_SECONDS = 30 * 86_400

const library = lazy(() => import('openid-client'))

export type Library = typeof openid
export type Tokens = Awaited<ReturnType<Library['authorizationCodeGrant']>>

/** The parts of the sign-in flow that differ between providers. */
export interface ProviderAdapter {
  address: string
  scope: string
  isOpenId: boolean
  configure(client: Library): Promise<openid.Configuration>
  fetchUser(tokens: Tokens, configuration: openid.Configuration, client: Library): Promise<ProviderUser>
}

export interface Registration {
  name: string
  label: string
  publicUrl: string
}

/**
 * The authorization code flow with PKCE. The library is not loaded, nor the provider contacted, until a user signs
 * in.
 */
export function codeFlow({ name, label, publicUrl }: Registration, adapter: ProviderAdapter): Provider {
  const callback = `${publicUrl}/auth/${name}/callback`
  let configuring: Promise<openid.Configuration> | undefined

  /**
   * Fetched for every sign-in, so that no browser is redirected to a provider that is down. Concurrent sign-ins share
   * one request.
   */
  function configuration(client: Library): Promise<openid.Configuration> {
    configuring ??= adapter.configure(client).finally(() => (configuring = undefined))
    return configuring
  }

  function throwAsAppError(error: unknown): never {
    const { error: reason, message } = error as { error?: string; message?: string }
    if (reason === 'access_denied') {
      throw new AppError(
        'SIGN_IN_DECLINED',
        msg('The sign-in with {provider} was declined. Nothing has changed', { provider: label }),
        {
          status: 403,
        },
      )
    }
    // The library's message alone does not say which of OAuth's errors it was.
    const cause = reason ? new Error(`${message}: ${reason.slice(0, 100)}`) : error
    throw unavailable(
      msg('Signing in with {provider} is unavailable right now. Try again later, or sign in another way', {
        provider: label,
      }),
      cause,
    )
  }

  async function begin({ state, nonce, verifier }: FlowSecrets, maxAge: number): Promise<string> {
    const client = await library()
    return client.buildAuthorizationUrl(await configuration(client), {
      redirect_uri: callback,
      scope: adapter.scope,
      state,
      code_challenge: await client.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
      ...(adapter.isOpenId && { nonce, max_age: `${maxAge}` }),
    }).href
  }

  async function finish(query: string, { state, nonce, verifier }: FlowSecrets): Promise<ProviderUser> {
    const client = await library()
    const configured = await configuration(client)
    const tokens = await client.authorizationCodeGrant(configured, new URL(`${callback}?${query}`), {
      expectedState: state,
      expectedNonce: adapter.isOpenId ? nonce : undefined,
      pkceCodeVerifier: verifier,
    })
    return adapter.fetchUser(tokens, configured, client)
  }

  return {
    name,
    label,
    address: adapter.address,
    begin: (flowSecrets, { reauthenticate }) =>
      begin(flowSecrets, reauthenticate ? 0 : MAX_AGE_SECONDS).catch(throwAsAppError),
    finish: (query, flowSecrets) => finish(query, flowSecrets).catch(throwAsAppError),
  }
}
