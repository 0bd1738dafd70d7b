export const MAX_PASSKEYS = 20
export const CHALLENGE_MS = 10 * 60_000

/** A passkey, as it is shown to its owner. */
export interface Passkey {
  id: string
  name: string
  createdAt: string
  lastUsedAt: string | null
}

/** What an authenticator has registered. Binary values are in base64url. */
export interface Credential {
  credentialId: string
  publicKey: string
  /** The authenticator's signature counter. One that goes back shows that the passkey has been copied. */
  counter: number
}

export interface StoredPasskey extends Passkey, Credential {
  userId: string
  /** The user's `ownershipVersion` when the passkey was added. It stops working once that changes. */
  ownershipVersion: number
  /** The hash of `credentialId`, which may be too long for an index. */
  credentialHash: string
}

/** A challenge that has been given to a browser. The id is its hash. */
export interface Challenge {
  id: string
  /** The session that is adding a passkey. Null for a sign-in. */
  sessionId: string | null
  expiresAt: string
}
