import type {
  PublicKeyCredentialCreationOptionsJSON,
  PublicKeyCredentialRequestOptionsJSON,
} from '@simplewebauthn/browser'
import type { AuthenticationResponseJSON, RegistrationResponseJSON } from '@simplewebauthn/server'
import { lazy, product } from '../../../platform/index.js'
import { CHALLENGE_MS } from '../domain/passkey.js'
import type { WebAuthn } from '../domain/ports.js'

/** Ed25519, ES256 and RS256. */
const ALGORITHMS = [-8, -7, -257]

// Loading takes most of a second. The options are built without it, since every view of the sign-in page asks for them.
const library = lazy(() => import('@simplewebauthn/server'))
const helpers = lazy(() => import('@simplewebauthn/server/helpers'))

const encode = (value: string | Uint8Array) => Buffer.from(value).toString('base64url')
const decode = (text: string) => new Uint8Array(Buffer.from(text, 'base64url'))

/**
 * Any authenticator is accepted, so its attestation is not needed. Checking one would make the library fetch the
 * revocation lists that its certificates name, from URLs that the caller has chosen.
 */
async function withoutAttestation(answer: RegistrationResponseJSON): Promise<RegistrationResponseJSON> {
  const { decodeAttestationObject, isoCBOR } = await helpers()
  const authData = decodeAttestationObject(decode(answer.response.attestationObject)).get('authData')
  const plain = new Map<string, Parameters<typeof isoCBOR.encode>[0]>([
    ['fmt', 'none'],
    ['attStmt', new Map()],
    ['authData', authData],
  ])
  return { ...answer, response: { ...answer.response, attestationObject: encode(isoCBOR.encode(plain)) } }
}

/** `rpId` is the relying party id: the domain that passkeys are tied to. */
export function createWebAuthn(rpId: string, origins: string[]): WebAuthn {
  const expected = {
    expectedRPID: rpId,
    expectedOrigin: origins,
    requireUserVerification: true,
  }

  return {
    registrationOptions: (
      challenge,
      { id, email, name },
      existing,
    ): PublicKeyCredentialCreationOptionsJSON => ({
      challenge,
      rp: { id: rpId, name: product.name },
      user: { id: encode(id), name: email, displayName: name },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
      excludeCredentials: existing.map(({ credentialId }) => ({ type: 'public-key', id: credentialId })),
      authenticatorSelection: {
        residentKey: 'required',
        requireResidentKey: true,
        userVerification: 'required',
      },
      attestation: 'none',
      timeout: CHALLENGE_MS,
    }),

    async verifyRegistration(answer, expectedChallenge) {
      const response = await withoutAttestation(answer as unknown as RegistrationResponseJSON)
      const { verifyRegistrationResponse } = await library()
      const { registrationInfo } = await verifyRegistrationResponse({
        ...expected,
        response,
        expectedChallenge,
        supportedAlgorithmIDs: ALGORITHMS,
      })
      if (!registrationInfo) throw new Error('The registration is not valid')
      const { id, publicKey, counter } = registrationInfo.credential
      return { credentialId: id, publicKey: encode(publicKey), counter }
    },

    signInOptions: (challenge): PublicKeyCredentialRequestOptionsJSON => ({
      challenge,
      rpId,
      userVerification: 'required',
      timeout: CHALLENGE_MS,
    }),

    async verifySignIn(answer, { credentialId, publicKey, counter, userId }, expectedChallenge) {
      if (answer.response.userHandle !== encode(userId)) throw new Error('The passkey names another user')
      const { verifyAuthenticationResponse } = await library()
      const { verified, authenticationInfo } = await verifyAuthenticationResponse({
        ...expected,
        response: answer as AuthenticationResponseJSON,
        expectedChallenge,
        credential: { id: credentialId, publicKey: decode(publicKey), counter },
      })
      if (!verified) throw new Error('The signature is not valid')
      return authenticationInfo.newCounter
    },
  }
}
