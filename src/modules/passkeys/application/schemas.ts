import { id, Joi, resource, text, time } from '../../../platform/index.js'
import type { Passkey } from '../domain/passkey.js'

const base64url = (maxLength: number) =>
  Joi.string()
    .max(maxLength)
    .pattern(/^[\w-]+$/, 'base64url')
    .required()

const credentialWith = (response: Joi.SchemaMap) =>
  Joi.object({
    id: base64url(1400),
    response: Joi.object({ clientDataJSON: base64url(4000), ...response })
      .unknown()
      .required(),
  })
    .unknown()
    .required()

export const newCredential = credentialWith({ attestationObject: base64url(20_000) }).description(
  'The result of navigator.credentials.create(), as JSON',
)

export const usedCredential = credentialWith({
  authenticatorData: base64url(4000),
  signature: base64url(4000),
}).description('The result of navigator.credentials.get(), as JSON')

export const name = text(100).trim().prefs({ convert: true })

export const passkey = resource<Passkey>('passkey', {
  id,
  name,
  createdAt: time(),
  lastUsedAt: time().allow(null),
})
