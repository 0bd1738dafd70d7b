import type { Collection } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { StoredPasskey } from '../domain/passkey.js'
import type { WebAuthn } from '../domain/ports.js'
import type { Challenges } from './challenges.js'

/** What this module's use cases share. */
export interface Dependencies {
  identity: IdentityApi
  passkeys: Collection<StoredPasskey>
  challenges: Challenges
  webAuthn: WebAuthn
}
