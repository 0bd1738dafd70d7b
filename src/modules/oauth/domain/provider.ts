/** A user, as a provider describes them. */
export interface ProviderUser {
  issuer: string
  subject: string
  email?: string
  /** Whether the provider has verified that the user owns the email address. */
  emailVerified: boolean
  name?: string
  /** When the user last proved who they are to the provider, as an ISO time, if it says so. */
  authenticatedAt?: string
}

/** The random values that tie a provider's callback to the sign-in that started it. */
export interface FlowSecrets {
  state: string
  nonce: string
  /** For PKCE. */
  verifier: string
}

export interface Provider {
  /** As in `/auth/<name>`. */
  name: string
  label: string
  /** The provider's configured URL. If it changes, this counts as a different provider and old links are not listed. */
  address: string
  /** Returns the URL to redirect the browser to. With `reauthenticate`, the provider should not rely on its own session. */
  begin(flowSecrets: FlowSecrets, options: { reauthenticate: boolean }): Promise<string>
  /** Completes the sign-in, given the callback's query string. */
  finish(query: string, flowSecrets: FlowSecrets): Promise<ProviderUser>
}
