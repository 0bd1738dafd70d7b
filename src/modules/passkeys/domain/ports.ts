import type { Credential } from './passkey.js'

/** The JSON form of a browser's `PublicKeyCredential`. */
export interface CredentialJson {
  id: string
  response: { userHandle?: string | null }
}

/** Resolves to whether a challenge is one that is waiting for its answer, and uses it up. */
export type UseChallenge = (challenge: string) => Promise<boolean>

/** The WebAuthn protocol. Each `verify` function rejects unless the answer is valid and the user was verified. */
export interface WebAuthn {
  registrationOptions(
    challenge: string,
    user: { id: string; email: string; name: string },
    existing: Credential[],
  ): object
  verifyRegistration(answer: CredentialJson, useChallenge: UseChallenge): Promise<Credential>
  signInOptions(challenge: string): object
  /** Resolves to the new signature counter. */
  verifySignIn(
    answer: CredentialJson,
    credential: Credential & { userId: string },
    useChallenge: UseChallenge,
  ): Promise<number>
}
