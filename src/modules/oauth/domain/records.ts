import type { FlowSecrets } from './provider.js'

/** How long a user has to finish a sign-in at the provider. */
export const STATE_SECONDS = 600

/** Lets a provider's user sign in to one account here. The id is a hash of the issuer and the subject. */
export interface Link {
  id: string
  userId: string
  /** The user's `ownershipVersion` when the link was created. */
  tenure: number
  provider: string
  /** The provider's URL when the link was created. */
  address: string
  issuer: string
  subject: string
  /** For display only. */
  email: string | null
  createdAt: string
}

/** Records that a user has unlinked a provider, so that it does not join their account by its email address again. */
export interface Unlinked {
  /** A hash of the user's id, their `ownershipVersion` and the provider's issuer. */
  id: string
  userId: string
}

/** A sign-in that is waiting for the provider's callback. The id is a hash of the `state` parameter. */
export interface OAuthState extends Omit<FlowSecrets, 'state'> {
  id: string
  provider: string
  /** A hash of the cookie of the browser that started the sign-in. */
  browser: string
  /** A local path, or the URL of a separate front end. */
  returnTo: string
  /** Set if a separate front end uses PKCE for the code exchange. */
  codeChallenge: string | null
  /** The session that asked to link a provider. Null for a sign-in. */
  sessionId: string | null
  /** Whether the provider was told not to rely on its own session. */
  reauthenticate: boolean
  expiresAt: string
}

/** A one-time code that a front end exchanges for tokens. The id is a hash of the code. */
export interface Code {
  id: string
  userId: string
  tenure: number
  provider: string
  authenticatedAt?: string | null
  codeChallenge: string | null
  expiresAt: string
}

export const secondsFromNow = (seconds: number) => new Date(Date.now() + seconds * 1000).toISOString()

export const hasExpired = ({ expiresAt }: { expiresAt: string }) => Date.parse(expiresAt) <= Date.now()
