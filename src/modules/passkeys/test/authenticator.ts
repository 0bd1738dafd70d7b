import { createPrivateKey, createPublicKey, generateKeyPairSync, hash, randomBytes, sign } from 'node:crypto'
import { isoCBOR } from '@simplewebauthn/server/helpers'

export const PASSKEYS = '/api/v1/auth/passkeys'
export const SITE = 'https://site.test'

const [USER_PRESENT, USER_VERIFIED, HAS_CREDENTIAL] = [1, 4, 64]
const encode = (bytes) => Buffer.from(bytes).toString('base64url')
const bytesOf = (text) => new Uint8Array(Buffer.from(text, 'base64url'))

/** A software authenticator with one passkey, for the answers that no browser would give. It can be `saved`. */
export function softwareAuthenticator(saved?) {
  const privateKey = saved
    ? createPrivateKey({ key: saved.key, format: 'jwk' })
    : generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey
  const publicKey = createPublicKey(privateKey)
  const id = saved ? bytesOf(saved.id) : randomBytes(16)
  let userHandle = saved?.userHandle

  function parts(
    type,
    challenge,
    flags,
    { origin = SITE, rpId = 'site.test', isVerified = true, counter = 0 },
  ) {
    const head = Buffer.alloc(5)
    head.writeUInt8(flags | USER_PRESENT | (isVerified ? USER_VERIFIED : 0))
    head.writeUInt32BE(counter, 1)
    return {
      clientData: JSON.stringify({ type, challenge, origin }),
      authData: Buffer.concat([hash('sha256', rpId, 'buffer'), head]),
    }
  }
  const credential = (clientData, response) => ({
    id: encode(id),
    rawId: encode(id),
    type: 'public-key',
    response: { clientDataJSON: encode(clientData), ...response },
  })

  return {
    saved: () => ({ key: privateKey.export({ format: 'jwk' }), id: encode(id), userHandle }),

    create({ challenge, user }, { attestation = { fmt: 'none', attStmt: new Map() }, ...changes } = {}) {
      userHandle ??= user.id
      const { x, y } = publicKey.export({ format: 'jwk' })
      const key = isoCBOR.encode(
        new Map([
          [1, 2],
          [3, -7],
          [-1, 1],
          [-2, bytesOf(x)],
          [-3, bytesOf(y)],
        ]),
      )
      const { clientData, authData } = parts('webauthn.create', challenge, HAS_CREDENTIAL, changes)
      const whole = new Uint8Array(
        Buffer.concat([authData, Buffer.alloc(16), Buffer.from([0, id.length]), id, key]),
      )
      return credential(clientData, {
        attestationObject: encode(
          isoCBOR.encode(new Map(Object.entries({ ...attestation, authData: whole }))),
        ),
      })
    },

    get({ challenge }, { response = {}, ...changes } = {}) {
      const { clientData, authData } = parts('webauthn.get', challenge, 0, changes)
      const signature = sign(
        'sha256',
        Buffer.concat([authData, hash('sha256', clientData, 'buffer')]),
        privateKey,
      )
      return credential(clientData, {
        authenticatorData: encode(authData),
        signature: encode(signature),
        userHandle,
        ...response,
      })
    },
  }
}
