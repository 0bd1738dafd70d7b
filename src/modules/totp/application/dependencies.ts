import type { IdentityApi } from '../../identity/module.js'
import type { Repository, Totp } from '../domain/ports.js'
import type { Codes } from './codes.js'
import type { Secrets } from './secrets.js'

/** What this module's use cases share. */
export interface Dependencies extends Repository {
  identity: IdentityApi
  /** The sign-in challenge that this module raises. */
  challenge: ReturnType<IdentityApi['guardSignIn']>
  totp: Totp
  codes: Codes
  secrets: Secrets
}
